"""Reach a stop within a time budget, when waits and rides are uncertain."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import gymnasium as gym
import numpy as np
import polars as pl

from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.base.files import atomic
from modgym.base.forks import uses_polars
from modgym.base.jit import Array
from modgym.baselines.transit import POLICIES, Planner, SotaSettings
from modgym.envs.base import EnvOptions, ModEnv, Step, unit_box
from modgym.envs.tasks import Ceiling
from modgym.envs.transit.observation import observation_names, observation_size, observe
from modgym.envs.transit.rules import RULES
from modgym.envs.transit.viewer import draw_journey
from modgym.envs.tuning import Tuning
from modgym.sim.transit import WALK, Journey, TransitModel
from modgym.sim.transit.journey import Trip
from modgym.sim.transit.model import NO_CALL
from modgym.sim.transit.scenario import TransitScenario, TripChoice
from modgym.sim.transit.trips import draw_trip

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class TransitOptions(EnvOptions):
    """The environment's keyword arguments; `sota` tunes the optimum that regret is measured against."""

    sota: SotaSettings = SotaSettings()


class TransitRoutingEnv(ModEnv[TransitScenario, TransitOptions]):
    """One traveller, who must reach a stop in time. A step is a decision, and an episode a journey.

    Action 0 boards or rides on, 1 waits or gets off, and 2 + k walks to the k-th nearest stop. An action
    that is masked out counts as the first that is allowed, and sets `info["action_was_masked"]`. The reward
    is 1 for arriving within the budget.

    `scenario` is a built-in name, a file, a mapping or a `TransitScenario`, and further keywords are those
    of `TransitOptions`. `reset` takes the options `origin` and `destination`, each a stop's id or name, and
    `budget_s`; it draws those that are not given.
    """

    name = "TransitRouting"
    scenario_type = TransitScenario
    options_type = TransitOptions
    default_scenario = "city"
    policies = POLICIES
    default_policies = ("let", "first-arrival", "sota-heuristic", "sota")
    default_baseline = "sota"
    tuning = Tuning(
        episode_s=lambda scenario: 5e-5 * len(scenario.network.stops.ids),
        rules=RULES,
        metric="predicted_on_time",
    )
    ceiling_is = Ceiling("exact optimum", "the on-time probability of sota")
    default_episodes = 200
    takes_reset_options = True
    frame_shows = "The traveller's way on the map of the lines"
    condition = "budget_s"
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
        """The baseline that made the journey, if `play` did."""

    @property
    def journey(self) -> Journey:
        """The episode in progress, or the one just finished."""
        if self._journey is None:
            raise gym.error.ResetNeeded("There is no journey yet. Call reset first.")
        return self._journey

    def trip(self, draw: Draw, **given: Any) -> Trip:
        """The stops, and the budget in ticks, of the episode `draw`. `given` are the options of `reset`."""
        wanted = self.scenario.config.trips
        if given:
            chosen = TripChoice.parse(given, "reset options")
            wanted = wanted.model_copy(update=chosen.model_dump(exclude_unset=True))
        return draw_trip(self.scenario, self.planner.mean_times, wanted, draw.rng("trip"))

    def _begin(self, draw: Draw, options: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
        self._journey = Journey(self.model, self.trip(draw, **options), draw.rng("luck"))
        self._played = None
        origin, destination, budget = self.journey.trip
        ids = self.model.network.stops.ids
        trip = {
            "origin": ids[origin],
            "destination": ids[destination],
            "budget_s": budget * self.model.tick_s,
        }
        return self._observation(), self._info() | trip

    def step(self, action: Any) -> Step:
        """Take an action, a whole number, and go on to the next choice or to the end of the journey."""
        journey = self.journey
        if journey.over:
            raise gym.error.ResetNeeded("The journey is over. Call reset.")
        if not self.action_space.contains(action):
            raise InputError(
                f"The action must be a whole number below {len(journey.mask)}, but is {action!r}."
            )
        allowed = journey.mask[int(action)]
        journey.act(int(action if allowed else journey.mask.argmax()))
        info = self._info() | {"action_was_masked": not allowed} | self._closing_info(journey.over)
        return self._observation(), float(journey.on_time), journey.over, False, info

    def action_masks(self) -> Array:
        """Which actions are allowed now. After the journey's end all are, so that no mask is empty."""
        if self.journey.over:
            return np.ones_like(self.journey.mask)
        return self.journey.mask.copy()

    def baseline_action(self) -> int:
        """What the `baseline` policy would do now, whatever was done before."""
        return self.planner.policy(self.baseline, self.journey.trip).act(self.journey.now)

    def prepare(self, policy: str) -> None:
        """Compile the solver of the baseline `policy`, on a trip with a budget of one tick."""
        self.check_policy(policy)
        self.planner.plan(policy, self.trip(Draw())._replace(budget=1)).by_budget()

    def play(self, policy: str, draw: Draw) -> None:
        """Make the whole journey of the episode `draw` with the baseline `policy`, without observations."""
        self.check_policy(policy)
        self.draw = draw
        journey = Journey(self.model, self.trip(draw), draw.rng("luck"))
        plan = self.planner.policy(policy, journey.trip)
        while not journey.over:
            journey.act(plan.act(journey.now))
        self._journey = journey
        self._played = policy

    def metrics(self) -> dict[str, float]:
        """The journey's outcome. `predicted_on_time` and `regret` are probabilities, from 0 to 1."""
        outcome = self._quick_metrics()
        optimum = self.planner.optimum(self.journey.trip).probability
        predicted = self._predicted()
        first = {name: outcome[name] for name in ("return", "on_time")}
        return first | {"predicted_on_time": predicted, "regret": optimum - predicted} | outcome

    def ceiling(self, draw: Draw) -> float:
        """The greatest on-time probability of the trip of `draw`. It bounds the mean return, not a lucky one."""
        return self.planner.optimum(self.trip(draw)).upper_bound

    @uses_polars
    def save_trace(self, folder: Path) -> None:
        """Write journey.parquet into `folder`: a row for each action, forced ones included."""
        model = self.model
        journey = self.journey
        rows = [
            {
                "time_s": (journey.trip.budget - now.left) * model.tick_s,
                "phase": now.phase.name.lower(),
                "stop": model.network.stops.ids[now.stop],
                "line": model.line_label(now.call) if now.call != NO_CALL else None,
                "action": action,
            }
            for now, action in journey.history
        ]
        with atomic(folder / "journey.parquet") as scratch:
            table = pl.DataFrame(rows, schema_overrides={"line": pl.String})
            table.write_parquet(scratch, metadata={"format": "1"})

    def paint(self, figure: "Figure") -> None:
        """Draw the way so far on a map of the lines."""
        draw_journey(figure, self.journey)

    def _quick_metrics(self) -> dict[str, float]:
        """Without the prediction and the regret, for which the optimum must be solved."""
        journey = self.journey
        return {
            "return": float(journey.on_time),
            "on_time": float(journey.on_time),
            "budget_s": journey.trip.budget * self.model.tick_s,
            "boardings": float(journey.boardings),
        }

    def _predicted(self) -> float:
        """A baseline's exact probability; for an agent, the optimum less what each decision gave away.

        The mean of the latter is the agent's probability, with far less noise than the mean reward.
        """
        trip = self.journey.trip
        history = self.journey.history
        baseline = self.planner.policy(self._played or self.baseline, trip)
        named = self.options.baseline is not None
        if self._played or (named and all(baseline.act(now) == action for now, action in history)):
            return baseline.probability
        best = self.planner.optimum(trip)
        choices = ((best.action_values(now), action) for now, action in history)
        return best.probability - float(sum(worth.max() - worth[action] for worth, action in choices))

    def _observation_names(self) -> tuple[str, ...]:
        return observation_names(self.model)

    def _observation(self) -> Array:
        return observe(self.journey, self.planner.mean_times.to(self.journey.trip.destination))

    def _info(self) -> dict[str, Any]:
        return {"action_mask": self.action_masks()}
