"""FixedRoute: each day, set a route's fares, headway and fleet."""

import math
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import gymnasium as gym
import numpy as np
import polars as pl

from modgym.base.draw import Draw
from modgym.base.files import atomic
from modgym.base.forks import uses_polars
from modgym.base.jit import Array
from modgym.baselines.fixed_route.look_ahead import LookAhead
from modgym.baselines.fixed_route.planning import POLICIES, best_plan
from modgym.envs.base import EnvOptions, ModEnv, Step, checked_action, unit_box
from modgym.envs.tasks import Ceiling
from modgym.envs.tuning import Tuning
from modgym.sim.fixed_route.days import RouteService
from modgym.sim.fixed_route.market import Market, Plan
from modgym.sim.fixed_route.scenario import FixedRouteScenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REPLAN_STEP = 0.1
"""Baselines plan for the day's expected demand, rounded to steps of 10% so that plans can be reused."""
_LOOK_AHEAD = "look-ahead"
_FULL_ADOPTION = 0.25
"""The share of all travellers that is observed as 1."""
_OBSERVED = ("days_left", "awareness", "demand", "last_adoption", "last_refused", "last_peak_load")


class FixedRouteEnv(ModEnv[FixedRouteScenario, EnvOptions]):
    """A step is a day with random demand, and its reward the day's profit in dollars.

    `scenario` is a built-in name, a file, a mapping or a `FixedRouteScenario`, and `overrides` changes its
    dotted keys. `baseline` names the policy that `baseline_action` follows.
    """

    name = "FixedRoute"
    scenario_type = FixedRouteScenario
    default_scenario = "corridor"
    policies: ClassVar[dict[str, str]] = POLICIES | {
        _LOOK_AHEAD: "Allows for full runs, and for the travellers whom today's riders will tell"
    }
    default_policies = ("price-only", "joint", "flat-fare")
    default_baseline = "joint"
    tuning = Tuning(episode_s=lambda scenario: 4e-4 * scenario.config.days)
    ceiling_is = Ceiling(
        "policy with hindsight", "look-ahead, trying its most promising plans on each day's actual travellers"
    )
    default_episodes = 10
    frame_shows = "How full the last day's runs were along the route, and the profit of each day"
    headline = ("served", "adoption", "mean_fare", "headway_min", "fleet")
    training: ClassVar[dict[str, Any]] = {
        "algo": "ppo",
        "steps": 100_000,
        "ppo": {
            "n_envs": 8,
            "n_steps": 128,
            "batch_size": 256,
            "gamma": 0.9,
            "gae_lambda": 0.5,
            "learning_rate": 1e-3,
            "decay": True,
            "normalize_rewards": True,
            "policy_kwargs": {"log_std_init": -1.0},
        },
    }

    def _set_up(self) -> None:
        self.action_space = unit_box(len(Plan._fields))
        self.observation_space = unit_box(len(_OBSERVED))
        self.market = Market(self.scenario)
        self.service = RouteService(self.market, Draw())
        self._plans: dict[tuple[str, int], Array] = {}
        limits = self.scenario.config.limits
        ranges = [
            (0.0, limits.max_flat_fare),
            (0.0, limits.max_fare_per_km),
            (math.log(limits.min_headway_min), math.log(self.scenario.config.shuttle.day_min)),
            (0.5, limits.max_fleet + 0.5),  # once rounded, every fleet size has an equal part of the range
        ]
        self._low, self._high = np.array(ranges).T

    def _begin(self, draw: Draw, options: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
        self.service = RouteService(self.market, draw)
        return self._observation(), {}

    def step(self, action: Any) -> Step:
        """Run a day under `plan_of(action)`. The info holds the fields of that `Day`."""
        if self.service.finished:
            raise gym.error.ResetNeeded("The episode is over. Call reset.")
        day = self.service.run_day(self.plan_of(action))
        info = day._asdict() | self._closing_info(self.service.finished)
        return self._observation(), day.profit, self.service.finished, False, info

    def plan_of(self, action: Any) -> Plan:
        """What an action means: four numbers in [−1, 1], for the fields of a `Plan` in order.

        A headway that the fleet cannot keep becomes the shortest that it can.
        """
        shares = (checked_action(action, self.action_space).astype(float) + 1) / 2
        flat_fare, fare_per_km, log_headway, size = (self._low + shares * (self._high - self._low)).tolist()
        fleet = min(max(round(size), 1), self.scenario.config.limits.max_fleet)
        headway_min = max(math.exp(log_headway), self.scenario.round_trip_min / fleet)
        return Plan(flat_fare, fare_per_km, headway_min, fleet)

    def action_of(self, plan: Plan) -> Array:
        """The action that stands for a plan, or for the nearest one within the limits."""
        values = np.array([plan.flat_fare, plan.fare_per_km, math.log(plan.headway_min), plan.fleet])
        return (2 * (values - self._low) / (self._high - self._low) - 1).clip(-1, 1).astype(np.float32)

    def baseline_action(self) -> Array:
        """The `baseline` policy's best plan for the coming day's expected demand, as an action."""
        return self._action(self.baseline)

    def prepare(self, policy: str) -> None:
        """Play a training episode with `policy`, which compiles the market and solves the usual plans."""
        draw = self.draw
        self.play(policy, Draw(split="train"))
        self.draw = draw

    def play(self, policy: str, draw: Draw) -> None:
        """Run all the days of `draw` under `policy`, a key of `policies`."""
        self.check_policy(policy)
        self.draw = draw
        self.service = RouteService(self.market, draw)
        while not self.service.finished:
            self.service.run_day(self.plan_of(self._action(policy)))

    def metrics(self) -> dict[str, float]:
        """Totals over the days so far (money in dollars), the mean plan, and the latest awareness."""
        days = self.service.days
        revenue = float(sum(day.revenue for day in days))
        cost = float(sum(day.cost for day in days))
        travellers = float(sum(day.travellers for day in days))
        requests = float(sum(day.requests for day in days))
        served = float(sum(day.served for day in days))
        means = {name: sum(getattr(day, name) for day in days) / max(len(days), 1) for name in Plan._fields}
        return means | {
            "return": revenue - cost,
            "profit": revenue - cost,
            "revenue": revenue,
            "cost": cost,
            "requests": requests,
            "served": served,
            "service_rate": served / requests if requests else math.nan,
            "adoption": served / travellers if travellers else math.nan,
            "mean_fare": revenue / served if served else math.nan,
            "awareness": self.service.awareness,
        }

    def ceiling(self, draw: Draw) -> float:
        """What `look-ahead` would earn in `draw`, in dollars, if it knew each morning who will travel."""
        return self._look_ahead.hindsight_profit(draw)

    @uses_polars
    def save_trace(self, folder: Path) -> None:
        """Write days.parquet into `folder`, with a row for each `Day`."""
        with atomic(folder / "days.parquet") as path:
            table = pl.DataFrame(self.service.days).with_row_index("day")
            table.write_parquet(path, metadata={"format": "1"})

    def paint(self, figure: "Figure") -> None:
        """Draw on `figure` how full the last day's runs were, and the profit of each day so far."""
        days = self.service.days
        loads = self.service.loads
        seats = self.scenario.config.shuttle.seats
        seating, profits = figure.subplots(2)
        seating.set(xlabel="Link of the route", ylabel="Run", title="Before the first day")
        if days:
            extent = (0.5, loads.shape[1] + 0.5, len(loads) + 0.5, 0.5)
            image = seating.imshow(loads, vmin=0, vmax=seats, aspect="auto", cmap="Blues", extent=extent)
            figure.colorbar(image, label="Riders on board")
            seating.set_title(
                f"Day {len(days)}: ${days[-1].flat_fare:.2f} + ${days[-1].fare_per_km:.2f}/km, "
                f"every {days[-1].headway_min:.0f} min, fleet of {days[-1].fleet}",
                parse_math=False,
            )
        profits.bar(np.arange(len(days)) + 1, [day.profit for day in days], color="#4477aa")
        profits.set(xlabel="Day", ylabel="Profit ($)", xlim=(0.4, self.scenario.config.days + 0.6))
        for axes in (seating, profits):
            axes.locator_params(integer=True)

    @cached_property
    def _look_ahead(self) -> LookAhead:
        return LookAhead(self.market)

    def _action(self, policy: str) -> Array:
        if policy == _LOOK_AHEAD:
            return self.action_of(self._look_ahead.plan(self.service))
        return self._myopic_action(policy)

    def _myopic_action(self, policy: str) -> Array:
        """Demand and awareness act only through their product, so one number tells plans apart."""
        first_awareness = self.scenario.config.awareness.share
        growth = self.service.awareness * self.service.level / first_awareness
        step = round(math.log(growth) / REPLAN_STEP)
        if (policy, step) not in self._plans:
            plan = best_plan(self.market, policy, first_awareness * math.exp(step * REPLAN_STEP))
            self._plans[policy, step] = self.action_of(plan)
        return self._plans[policy, step].copy()

    def _observation_names(self) -> tuple[str, ...]:
        return _OBSERVED

    def _observation(self) -> Array:
        service = self.service
        days_left = 1 - len(service.days) / self.scenario.config.days
        demand = 0.5 + math.log(service.level) / 2  # observed as the logarithm itself
        shares = [days_left, service.awareness, demand, *self._last_days_shares()]
        return (2 * np.array(shares, np.float32) - 1).clip(-1, 1)

    def _last_days_shares(self) -> tuple[float, float, float]:
        """Adoption, the share of requests refused, and how full a run got on average; 0 before the first day."""
        if not self.service.days:
            return 0.0, 0.0, 0.0
        last = self.service.days[-1]
        adoption = last.served / max(last.travellers, 1) / _FULL_ADOPTION
        refused = 1 - last.served / last.requests if last.requests else 0.0
        peak_load = self.service.loads.max(axis=1).mean() / self.scenario.config.shuttle.seats
        return adoption, refused, peak_load
