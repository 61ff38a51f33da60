"""DialARide: accept or reject advance bookings, and choose their vehicles."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import gymnasium as gym
import numpy as np
from pydantic import Field

from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.baselines.dial_a_ride import greedy_choice, solve_lns, solve_lsh
from modgym.baselines.dial_a_ride.lns import ITERATIONS_PER_REQUEST
from modgym.envs.base import EnvOptions, ModEnv, Step, unit_box
from modgym.envs.dial_a_ride.observation import observation_size, observe
from modgym.envs.dial_a_ride.report import plan_metrics, save_plan
from modgym.envs.dial_a_ride.viewer import paint_plan
from modgym.sim.dial_a_ride.bookings import Bookings
from modgym.sim.dial_a_ride.plan import REJECTED, Plan, routes_of, worth
from modgym.sim.dial_a_ride.problem import Route
from modgym.sim.dial_a_ride.scenario import DialARideScenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class DialARideOptions(EnvOptions):
    order: Literal["time", "random"] = "time"
    """Whether requests come by their earliest pickup, or in any order."""
    lns_iterations: int = Field(ITERATIONS_PER_REQUEST, ge=1)
    """For each request that can be served at all."""
    milp_max_nodes: int = Field(1000, ge=1, le=10**15)
    milp_max_arcs: int = Field(100_000, ge=1)


class DialARideEnv(ModEnv[DialARideScenario, DialARideOptions]):
    """Action 0 rejects the request at hand, and action k gives it to vehicle k."""

    name = "DialARide"
    scenario_type = DialARideScenario
    options_type = DialARideOptions
    default_scenario = "generated"
    policies: ClassVar[Mapping[str, str]] = {
        "greedy": "Online: the cheapest vehicle, if the fare covers the added cost",
        "lsh": "With hindsight: the local search of Dong et al.",
        "lns": "With hindsight: large neighbourhood search",
        "milp": "With hindsight: an exact integer program, with its bound and gap",
    }
    default_policies = ("greedy", "lsh", "lns")
    default_baseline = "greedy"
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
    _bound: float | None = None
    """The most that any plan is worth, where `milp` has run."""

    @property
    def bookings(self) -> Bookings:
        """The episode's problem and plan."""
        if self._bookings is None:
            raise gym.error.ResetNeeded("There is no episode yet. Call reset() or play() first.")
        return self._bookings

    def routes(self) -> list[Route]:
        """Each vehicle's stops and times, as booked so far."""
        return routes_of(self.bookings.rules, self.bookings.plan)

    def step(self, action: Any) -> Step:
        """A masked action counts as a rejection or, where that is masked too, as the cheapest vehicle."""
        bookings, mask = self.bookings, self.action_masks()
        if bookings.done:
            raise gym.error.ResetNeeded("The episode is over. Call reset().")
        if not self.action_space.contains(action):
            raise InputError(
                f"The action must be a whole number from 0 to {len(mask) - 1}, but is {action!r}."
            )
        allowed = bool(mask[int(action)])
        fallback = REJECTED if mask[0] else int(bookings.offers["cost"].argmin())
        reward = bookings.decide(int(action) - 1 if allowed else fallback)
        info = {"action_mask": self.action_masks(), "action_was_masked": not allowed}
        return observe(bookings), reward, bookings.done, False, info

    def action_masks(self) -> Array:
        bookings = self.bookings
        mask = np.ones(1 + len(bookings.offers), bool)
        mask[1:] = bookings.offers["cost"] < np.inf
        if bookings.problem.serve_everyone and mask[1:].any():
            mask[0] = self.baseline_action() == 0
        return mask

    def baseline_action(self) -> int:
        bookings = self.bookings
        if bookings.done:
            return 0
        if bookings.guide is None:
            return greedy_choice(bookings) + 1
        vehicle = int(bookings.guide.vehicle_of[bookings.request])
        if vehicle != REJECTED and bookings.offers["cost"][vehicle] == np.inf:  # the agent has strayed
            vehicle = greedy_choice(bookings)
        return vehicle + 1

    def prepare(self, policy: str) -> None:
        self.check_policy(policy)
        self.scenario.problem(Draw(split=self.split))
        small = {"instance": {"requests": 4, "vehicles": 2}, "serve_everyone": True}
        DialARideEnv(small, lns_iterations=1).play(policy, Draw())

    def play(self, policy: str, draw: Draw) -> None:
        self.check_policy(policy)
        self.draw = draw
        bookings = self._open(draw)
        if policy != "greedy":
            bookings.settle(self._solve(policy, draw))
        while not bookings.done:
            bookings.decide(greedy_choice(bookings))

    def metrics(self) -> dict[str, float]:
        bookings = self.bookings
        figures = plan_metrics(bookings.problem, self.routes(), list(self.scenario.config.classes))
        if self._bound is not None:
            room = max(self._bound - worth(bookings.rules, bookings.plan), 0.0)
            size = figures["cost"] if bookings.problem.serve_everyone else abs(figures["profit"])
            figures |= {"bound": figures["profit"] + room, "gap": room / max(size, room, 1e-9)}
        return figures

    def save_trace(self, folder: Path) -> None:
        save_plan(folder, self.bookings.problem, self.routes())

    def paint(self, figure: "Figure") -> None:
        bookings = self.bookings
        paint_plan(figure, bookings.problem, self.routes(), bookings.order[bookings.turn :])

    def _set_up(self) -> None:
        self.action_space = gym.spaces.Discrete(1 + self.scenario.vehicles)
        self.observation_space = unit_box(observation_size(self.scenario.vehicles))

    def _begin(self, draw: Draw, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        bookings = self._open(draw)
        if self.baseline != "greedy":
            bookings.follow(self._solve(self.baseline, draw))
        return observe(bookings), {"action_mask": self.action_masks()}

    def _open(self, draw: Draw) -> Bookings:
        problem = self.scenario.problem(draw)
        shuffled = self.options.order == "random"
        order = draw.rng("dial-a-ride order").permutation(problem.instance.requests) if shuffled else None
        self._bookings, self._bound = Bookings(problem, order), None
        return self._bookings

    def _solve(self, policy: str, draw: Draw) -> Plan:
        instance, rules, options = self.bookings.problem.instance, self.bookings.rules, self.options
        if policy == "lsh":
            return solve_lsh(instance, rules)
        if policy == "lns":
            return solve_lns(rules, instance.vehicles, draw.rng("dial-a-ride search"), options.lns_iterations)
        from modgym.baselines.dial_a_ride.milp import solve_milp  # which loads OR-Tools

        plan, self._bound = solve_milp(
            rules, instance.vehicles, options.milp_max_nodes, options.milp_max_arcs
        )
        return plan
