"""Reach a stop within a time budget, when waits and rides are uncertain."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import gymnasium as gym
import polars as pl

from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.base.files import atomic
from modgym.base.jit import Array
from modgym.baselines.transit import POLICIES, Planner, SotaSettings
from modgym.envs.base import EnvOptions, ModEnv, Step, unit_box
from modgym.envs.transit.observation import observation_size, observe
from modgym.envs.transit.viewer import draw_journey
from modgym.sim.transit import WALK, Journey, TransitModel
from modgym.sim.transit.journey import Trip
from modgym.sim.transit.scenario import TransitScenario, TripChoice
from modgym.sim.transit.trips import draw_trip

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class TransitOptions(EnvOptions):
    sota: SotaSettings = SotaSettings()


class TransitRoutingEnv(ModEnv[TransitScenario, TransitOptions]):
    """Action 0 boards or rides on, 1 waits or gets off, and 2 + k walks to the k-th nearest stop.

    The reward is 1 for arriving within the budget. An action that is masked out counts as the first that
    is allowed. `reset` takes the options `origin`, `destination` and `budget_s`.
    """

    name = "TransitRouting"
    scenario_type = TransitScenario
    options_type = TransitOptions
    default_scenario = "city"
    policies = POLICIES
    default_policies = ("let", "first-arrival", "sota-heuristic", "sota")
    default_baseline = "sota"
    default_episodes = 200
    headline = ("on_time", "predicted_on_time", "regret")
    training: ClassVar[dict[str, Any]] = {
        "algo": "maskable-ppo",
        "steps": 100_000,
        "maskable-ppo": {
            "n_envs": 8,
            "n_steps": 256,
            "batch_size": 256,
            "n_epochs": 5,
            "gamma": 1.0,
            "learning_rate": 1e-3,
            "decay": True,
        },
        "dqn": {
            "gamma": 1.0,
            "learning_rate": 1e-3,
            "decay": True,
            "batch_size": 128,
            "train_freq": 8,
            "learning_starts": 2000,
            "target_update_interval": 500,
            "exploration_fraction": 0.3,
        },
    }

    def _set_up(self) -> None:
        time = self.scenario.config.time
        self.model = TransitModel(self.scenario.network, self.scenario.rides, time.tick_s, time.horizon)
        self.planner = Planner(self.model, self.options.sota)
        self.action_space = gym.spaces.Discrete(WALK + self.model.most_walks)
        self.observation_space = unit_box(observation_size(self.model))
        self._journey: Journey | None = None
        self._played: str | None = None

    @property
    def journey(self) -> Journey:
        if self._journey is None:
            raise gym.error.ResetNeeded("There is no journey yet. Call reset first.")
        return self._journey

    def trip(self, draw: Draw, **given: Any) -> Trip:
        """The trip of an episode; `given` are the options of `reset`."""
        wanted = self.scenario.config.trips
        if given:
            chosen = TripChoice.parse(given, "reset options")
            wanted = wanted.model_copy(update=chosen.model_dump(exclude_unset=True))
        return draw_trip(self.scenario, self.planner.mean_times, wanted, draw.rng("trip"))

    def _begin(self, draw: Draw, options: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
        self._journey, self._played = Journey(self.model, self.trip(draw, **options), draw.rng("luck")), None
        (origin, destination, budget), ids = self.journey.trip, self.model.network.stops.ids
        trip = {
            "origin": ids[origin],
            "destination": ids[destination],
            "budget_s": budget * self.model.tick_s,
        }
        return self._observation(), self._info() | trip

    def step(self, action: Any) -> Step:
        journey = self.journey
        if journey.over:
            raise gym.error.ResetNeeded("The journey is over. Call reset.")
        if not self.action_space.contains(action):
            raise InputError(
                f"The action must be a whole number below {len(journey.mask)}, but is {action!r}."
            )
        journey.act(int(action if journey.mask[int(action)] else journey.mask.argmax()))
        return self._observation(), float(journey.on_time), journey.over, False, self._info()

    def action_masks(self) -> Array:
        """After the journey's end every action is allowed, so that no mask is empty."""
        return self.journey.mask | self.journey.over

    def baseline_action(self) -> int:
        return self.planner.policy(self.baseline, self.journey.trip).act(self.journey.now)

    def prepare(self, policy: str) -> None:
        self.check_policy(policy)
        self.planner.plan(policy, self.trip(Draw())._replace(budget=1)).by_budget()

    def play(self, policy: str, draw: Draw) -> None:
        self.check_policy(policy)
        self.draw, journey = draw, Journey(self.model, self.trip(draw), draw.rng("luck"))
        plan = self.planner.policy(policy, journey.trip)
        while not journey.over:
            journey.act(plan.act(journey.now))
        self._journey, self._played = journey, policy

    def metrics(self) -> dict[str, float]:
        journey = self.journey
        optimum, predicted = self.planner.optimum(journey.trip).probability, self._predicted()
        return {
            "return": float(journey.on_time),
            "on_time": float(journey.on_time),
            "predicted_on_time": predicted,
            "regret": optimum - predicted,
            "budget_s": journey.trip.budget * self.model.tick_s,
            "boardings": float(journey.boardings),
        }

    def save_trace(self, folder: Path) -> None:
        model, journey = self.model, self.journey
        rows = [
            {
                "time_s": (journey.trip.budget - now.left) * model.tick_s,
                "phase": now.phase.name.lower(),
                "stop": model.network.stops.ids[now.stop],
                "line": model.line_label(now.call) if now.call >= 0 else None,
                "action": action,
            }
            for now, action in journey.history
        ]
        with atomic(folder / "journey.parquet") as scratch:
            table = pl.DataFrame(rows, schema_overrides={"line": pl.String})
            table.write_parquet(scratch, metadata={"format": "1"})

    def paint(self, figure: "Figure") -> None:
        draw_journey(figure, self.journey)

    def _predicted(self) -> float:
        """A baseline's exact probability; for an agent, the optimum less what each decision gave away.

        The mean of the latter is the agent's probability, with far less noise than the mean reward.
        """
        trip, history = self.journey.trip, self.journey.history
        baseline = self.planner.policy(self._played or self.baseline, trip)
        named = self.options.baseline is not None
        if self._played or (named and all(baseline.act(now) == action for now, action in history)):
            return baseline.probability
        best = self.planner.optimum(trip)
        choices = ((best.action_values(now), action) for now, action in history)
        return best.probability - float(sum(worth.max() - worth[action] for worth, action in choices))

    def _observation(self) -> Array:
        return observe(self.journey, self.planner.mean_times.to(self.journey.trip.destination))

    def _info(self) -> dict[str, Any]:
        return {"action_mask": self.action_masks()}
