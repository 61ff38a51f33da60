"""DialARide: accept or reject advance bookings, and choose their vehicles."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import gymnasium as gym
import numpy as np
from pydantic import Field

from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.base.forks import uses_polars
from modgym.base.jit import Array
from modgym.baselines.dial_a_ride import greedy_choice, solve_lns, solve_lsh
from modgym.baselines.dial_a_ride.futures import MOST_REQUESTS
from modgym.baselines.dial_a_ride.lns import ITERATIONS_PER_REQUEST
from modgym.baselines.dial_a_ride.lns_moves import MOST_REMOVED
from modgym.baselines.dial_a_ride.look_ahead import FUTURES, LookAhead
from modgym.envs.base import EnvOptions, ModEnv, Step, unit_box
from modgym.envs.dial_a_ride.observation import observation_names, observation_size, observe
from modgym.envs.dial_a_ride.report import plan_metrics, save_plan
from modgym.envs.dial_a_ride.rules import RULES
from modgym.envs.dial_a_ride.viewer import paint_plan
from modgym.envs.tasks import Ceiling
from modgym.envs.tuning import Tuning
from modgym.sim.dial_a_ride.bookings import Bookings
from modgym.sim.dial_a_ride.plan import REJECTED, Plan, routes_of, worth
from modgym.sim.dial_a_ride.problem import Route
from modgym.sim.dial_a_ride.scenario import DialARideScenario
from modgym.sim.dial_a_ride.schedule import rules_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_REJECT = 0
"""The action that takes no vehicle. Every action is its vehicle's index plus 1, and so is this one."""
_ONLINE = ("greedy", "look-ahead")
_TINY = 1e-9
"""Stands in for a divisor of 0."""
_CEILING_NODES = 1
"""Branching takes several times as long, and lowers the bound by only a few per cent."""


class DialARideOptions(EnvOptions):
    """The keyword arguments of `gym.make` that this environment adds."""

    order: Literal["time", "random"] = "time"
    """Whether requests come by their earliest pickup, or in any order."""
    observation: Literal["flat", "detailed"] = "flat"
    """`detailed` adds where and when each vehicle's plan ends, with the request and without it."""
    look_ahead_futures: int = Field(FUTURES, ge=1, le=100_000)
    """How many futures `look-ahead` samples for each request."""
    lns_iterations: int = Field(ITERATIONS_PER_REQUEST, ge=1)
    """For each request that can be served at all."""
    lns_most_removed: int = Field(MOST_REMOVED, ge=1)
    """How many served requests an iteration of `lns` takes out at most."""
    milp_max_nodes: int = Field(1000, ge=1, le=10**15)
    """Branch-and-bound nodes after which `milp` settles for its best plan."""
    milp_max_arcs: int = Field(100_000, ge=1)
    """`milp` refuses a problem whose event graph is larger."""


class DialARideEnv(ModEnv[DialARideScenario, DialARideOptions]):
    """Answer advance bookings one at a time, for the greatest profit.

    Action 0 rejects the request at hand, and action k gives it to vehicle k. The reward is the change in
    profit, in the money of the fares. Times are in minutes.

    Args:
        scenario: A built-in name, a YAML file, a mapping or a `DialARideScenario`.
        render_mode: "rgb_array", or None.
        split: Whether episodes come from the "train" or the "test" draws.
        overrides: Changes to the scenario, by dotted key.
        **options: The fields of `DialARideOptions`.
    """

    name = "DialARide"
    scenario_type = DialARideScenario
    options_type = DialARideOptions
    default_scenario = "generated"
    policies: ClassVar[Mapping[str, str]] = {
        "greedy": "Online: the cheapest vehicle, if the fare covers the added cost",
        "look-ahead": "Online: the answer that earns most over futures sampled from training episodes",
        "lsh": "With hindsight: the local search of Dong et al.",
        "lns": "With hindsight: large neighbourhood search",
        "milp": "With hindsight: an exact integer program, with its bound and gap",
    }
    default_policies = ("greedy", "lsh", "lns")
    default_baseline = "greedy"
    tuning = Tuning(
        excluded=("lsh", "lns", "milp"),
        episode_s=lambda scenario: 1.5e-4 * scenario.problem(Draw(split="train")).instance.requests,
        relative_cost={"look-ahead": 9},
        rules=RULES,
    )
    ceiling_is = Ceiling("proved bound", "milp's bound on any plan that knows all requests in advance")
    frame_shows = "Each vehicle's route on the map and through the day, and the requests left out"
    headline = ("profit", "cost", "served")
    training: ClassVar[Mapping[str, Any]] = {
        "algo": "maskable-ppo",
        "steps": 300_000,
        "maskable-ppo": {
            "n_envs": 16,
            "n_steps": 256,
            "batch_size": 512,
            "n_epochs": 6,
            "learning_rate": 2e-3,
            "gamma": 0.97,
            "gae_lambda": 0.9,
            "normalize_rewards": True,
            "decay": True,
        },
    }

    _bookings: Bookings | None = None
    _look_ahead: LookAhead | None = None
    _bound: float | None = None
    """The most that any plan is worth, where `milp` has run."""

    @property
    def bookings(self) -> Bookings:
        """The episode's problem and plan."""
        if self._bookings is None:
            raise gym.error.ResetNeeded("There is no episode yet. Call reset() or play() first.")
        return self._bookings

    def routes(self) -> list[Route]:
        """Each vehicle's stops and their times in minutes, as booked so far."""
        return routes_of(self.bookings.rules, self.bookings.plan)

    def step(self, action: Any) -> Step:
        """Answer the request at hand: 0 to reject it, or a vehicle, counted from 1.

        A masked action counts as a rejection or, where that is masked too, as the cheapest vehicle.
        """
        bookings = self.bookings
        mask = self.action_masks()
        if bookings.done:
            raise gym.error.ResetNeeded("The episode is over. Call reset().")
        if not self.action_space.contains(action):
            raise InputError(
                f"The action must be a whole number from 0 to {len(mask) - 1}, but is {action!r}."
            )
        allowed = bool(mask[int(action)])
        if allowed:
            vehicle = int(action) - 1
        elif mask[_REJECT]:
            vehicle = REJECTED
        else:
            vehicle = int(bookings.offers["cost"].argmin())
        reward = bookings.decide(vehicle)
        info = {"action_mask": self.action_masks(), "action_was_masked": not allowed}
        return (
            observe(bookings, self._is_detailed),
            reward,
            bookings.done,
            False,
            info | self._closing_info(bookings.done),
        )

    def action_masks(self) -> Array:
        """Whether each action is allowed.

        A vehicle must have room and time for the request. With `serve_everyone`, a request that some vehicle
        can take may be rejected only where the baseline rejects it.
        """
        bookings = self.bookings
        mask = np.ones(1 + len(bookings.offers), bool)
        mask[1:] = bookings.offers["cost"] < np.inf
        if bookings.problem.serve_everyone and mask[1:].any():
            mask[_REJECT] = bookings.guide is not None and self.baseline_action() == _REJECT
        return mask

    def baseline_action(self) -> int:
        """The online choice or, with an offline `baseline`, its plan's choice while that is still possible."""
        bookings = self.bookings
        if bookings.done:
            return _REJECT
        if bookings.guide is None:
            return self._online_choice() + 1
        vehicle = int(bookings.guide.vehicle_of[bookings.request])
        if vehicle != REJECTED and bookings.offers["cost"][vehicle] == np.inf:  # the agent has strayed
            vehicle = greedy_choice(bookings)
        return vehicle + 1

    def prepare(self, policy: str) -> None:
        """Read the scenario's files, and compile `policy` by playing it on a tiny problem."""
        self.check_policy(policy)
        self.scenario.problem(Draw(split=self.split))
        small = {"instance": {"requests": 4, "vehicles": 2}, "serve_everyone": True}
        DialARideEnv(small, lns_iterations=1).play(policy, Draw())

    def play(self, policy: str, draw: Draw) -> None:
        """Answer all requests of the episode `draw` with one of `policies`. Offline ones see them at once."""
        self.check_policy(policy)
        self.draw = draw
        bookings = self._open(policy, draw)
        if policy not in _ONLINE:
            bookings.settle(self._solve(policy, draw))
        while not bookings.done:
            bookings.decide(self._online_choice())

    def metrics(self) -> dict[str, float]:
        """The plan's figures, with money in the units of the fares. `milp` adds its `bound` and `gap`."""
        bookings = self.bookings
        figures = plan_metrics(bookings.problem, self.routes(), list(self.scenario.config.classes))
        if self._bound is not None:
            room = max(self._bound - worth(bookings.rules, bookings.plan), 0.0)
            size = figures["cost"] if bookings.problem.serve_everyone else abs(figures["profit"])
            figures["bound"] = figures["profit"] + room
            figures["gap"] = room / max(size, room, _TINY)
        return figures

    def ceiling(self, draw: Draw) -> float:
        """A profit that no plan for the requests of `draw` exceeds, even with hindsight."""
        from modgym.baselines.dial_a_ride.milp import solve_milp  # which loads OR-Tools

        problem = self.scenario.problem(draw)
        rules = rules_of(problem)
        rules.requests["prize"] = problem.revenue  # without the bonus of `serve_everyone`, which is no profit
        return solve_milp(rules, self.scenario.vehicles, _CEILING_NODES, self.options.milp_max_arcs).bound

    @uses_polars
    def save_trace(self, folder: Path) -> None:
        """Write plan.csv, requests.csv, plan.json and plan.png into `folder`."""
        save_plan(folder, self.bookings.problem, self.routes())

    def paint(self, figure: "Figure") -> None:
        """Draw the routes so far and the request at hand on a Matplotlib `figure`."""
        bookings = self.bookings
        paint_plan(figure, bookings.problem, self.routes(), waiting=bookings.order[bookings.turn :])

    def _set_up(self) -> None:
        self._is_detailed = self.options.observation == "detailed"
        self.action_space = gym.spaces.Discrete(1 + self.scenario.vehicles)
        self.observation_space = unit_box(observation_size(self.scenario.vehicles, self._is_detailed))

    def _begin(self, draw: Draw, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        bookings = self._open(self.baseline, draw)
        if self.baseline not in _ONLINE:
            bookings.follow(self._solve(self.baseline, draw))
        return observe(bookings, self._is_detailed), {"action_mask": self.action_masks()}

    def _observation_names(self) -> tuple[str, ...]:
        return observation_names(self.scenario.vehicles, self._is_detailed)

    def _open(self, policy: str, draw: Draw) -> Bookings:
        problem = self.scenario.problem(draw)
        order = None
        if self.options.order == "random":
            order = draw.rng("dial-a-ride order").permutation(problem.instance.requests)
        self._bookings = Bookings(problem, order)
        self._bound = None
        self._look_ahead = None
        if policy == "look-ahead" and problem.instance.requests > MOST_REQUESTS:
            message = (
                f"look-ahead samples futures for up to {MOST_REQUESTS} requests, so it answers as greedy."
            )
            warnings.warn(message, stacklevel=1)
        elif policy == "look-ahead":
            futures = self.options.look_ahead_futures
            self._look_ahead = LookAhead(self.scenario, self._bookings, draw, order is None, futures)
        return self._bookings

    def _online_choice(self) -> int:
        return self._look_ahead.choice(self.bookings) if self._look_ahead else greedy_choice(self.bookings)

    def _solve(self, policy: str, draw: Draw) -> Plan:
        instance = self.bookings.problem.instance
        rules = self.bookings.rules
        options = self.options
        if policy == "lsh":
            return solve_lsh(instance, rules)
        if policy == "lns":
            rng = draw.rng("dial-a-ride search")
            return solve_lns(rules, instance.vehicles, rng, options.lns_iterations, options.lns_most_removed)
        from modgym.baselines.dial_a_ride.milp import solve_milp  # which loads OR-Tools

        solution = solve_milp(rules, instance.vehicles, options.milp_max_nodes, options.milp_max_arcs)
        self._bound = solution.bound
        return solution.plan
