"""The Competition environment."""

import json
import math
import weakref
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple

import numpy as np
import polars as pl
from pydantic import Field, StrictInt

from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.base.forks import uses_polars
from modgym.base.jit import Array
from modgym.baselines.road import Operator, named_operator
from modgym.baselines.road.competition.episode import Contest
from modgym.baselines.road.competition.equilibrium import Benchmarks
from modgym.baselines.road.competition.policies import COMPETING, Tactics, levels_of, spread_of
from modgym.baselines.road.spread import idle_by_zone, spread_out
from modgym.envs.base import EnvOptions, Step, checked_action, unit_box
from modgym.envs.names import Names
from modgym.envs.road.env import ZONE_AGENTS, days_differ
from modgym.envs.road.many.base import ManyAgentEnv, Turn
from modgym.envs.road.many.operator_view import observation_names, observations, to_actions, to_levels
from modgym.envs.road.rebalancing import action_for_spread, weights_of
from modgym.envs.tuning import Tuning, per_request
from modgym.sim.road.results import trace, write_trace
from modgym.sim.road.rivals import Division, divide
from modgym.sim.road.scenario import RoadScenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PULLS = (0.1, 0.25, 0.5)
_USUAL_TACTICS = Tactics()
_Services = Annotated[list[str], Field(min_length=1)]


class CompetitionOptions(Tactics, EnvOptions):
    """The options of Competition."""

    operators: (
        Annotated[StrictInt, Field(ge=1, le=16)] | Annotated[dict[str, _Services], Field(min_length=1)]
    ) = 2
    """How many share every service of the fleet evenly; or by name, the services that each one owns."""
    rivals: str = "best-response"
    """The baseline that the other operators follow where one agent plays the first."""
    rebalance: bool = True
    """Whether an action has a second half, which spreads the operator's idle vehicles."""


class _Market(NamedTuple):
    division: Division
    operator: Operator
    known: Benchmarks


_markets: "weakref.WeakKeyDictionary[RoadScenario, dict[str, _Market]]" = weakref.WeakKeyDictionary()
"""Calibrating takes ten episodes, and every match makes environments of its own."""


class CompetitionEnv(ManyAgentEnv[CompetitionOptions]):
    """Operators with their own fleets set price levels by zone, and riders choose among all their offers.

    As a Gymnasium environment it is one operator's, and the others follow the option `rivals`.

    Attributes:
        seat: The number of that operator.
    """

    name = "Competition"
    options_type = CompetitionOptions
    default_scenario = "competition-mini"
    policies: ClassVar[Mapping[str, str]] = COMPETING
    default_policies = tuple(COMPETING)
    default_baseline = "fixed"
    has_rivals = True
    tuning = Tuning(
        settings={
            "best-response": {
                "env.per_hour": (10.0, 20.0, 40.0, 70.0),
                "env.lead": (0.04, 0.08, 0.14),
                "env.pull": _PULLS,
            },
            "equilibrium": {"env.pull": _PULLS},
            "monopoly": {"env.pull": _PULLS},
        },
        episode_s=per_request(cost_us=25),
        levels="halves",
        days_differ=days_differ,
    )
    frame_shows = "Each operator's price levels by zone, and its idle and busy vehicles"
    headline = ("market_share", "price_position", "rider_surplus")
    training: ClassVar[Mapping[str, Any]] = {
        **ZONE_AGENTS,
        "algo": "shared-ppo",
        "steps": 48_000,
        "shared-ppo": {"learning_rate": 0.001, "horizon_s": 900, "gae_lambda": 1, "batch_size": 480},
    }
    episode: Contest
    seat = 0

    @property
    def step_s(self) -> int:
        """The scenario's `rebalancing.step_s`."""
        return self.scenario.config.rebalancing.step_s

    def step(self, action: Any) -> Step:
        """Take this operator's action, and the rivals' own."""
        turn = self.step_all(self._beside_rivals(action))
        return (
            turn.observations[self.seat],
            float(turn.rewards[self.seat]),
            self.episode.finished,
            False,
            turn.info,
        )

    def step_all(self, actions: Any) -> Turn:
        was_active = np.full(len(self.possible_agents), not self.episode.finished)
        before = self.episode.profits()
        self._carry_out(actions)
        turn = self.turn()
        return turn._replace(
            rewards=self.episode.profits() - before,
            terminations=was_active & ~turn.active,
            info=self._closing_info(self.episode.finished),
        )

    def turn(self) -> Turn:
        active = np.full(len(self.possible_agents), not self.episode.finished)
        return Turn(
            observations(self.episode), np.zeros(len(active)), np.zeros_like(active), active, None, {}
        )

    def state(self) -> Array:
        """All operators' observations, one after the other."""
        return observations(self.episode).ravel()

    def take_seat(self, host: "CompetitionEnv", seat: int) -> None:
        """Become the operator `seat` in the present episode of `host`, for a policy that is tied to this object."""
        self.episode = host.episode
        self.draw = host.draw
        self.seat = seat

    def rival_action(self, operator: int) -> Array:
        """What `operator` would do now as one of the `rivals`."""
        return self._action_of(self.options.rivals, operator, _USUAL_TACTICS)

    def baseline_action(self) -> Array:
        return self._action_of(self.baseline, self.seat, self.options)

    def baseline_actions(self) -> Array:
        operators = range(len(self.possible_agents))
        return np.array([self._action_of(self.baseline, operator, self.options) for operator in operators])

    def prepare(self, policy: str) -> None:
        self._begin(Draw(split=self.split), {})
        self._carry_out(self._beside_rivals(self._action_of(policy, self.seat, self.options)))

    def play(self, policy: str, draw: Draw) -> None:
        self.check_policy(policy)
        self.draw = draw
        self._begin(draw, {})
        while not self.episode.finished:
            self._carry_out(self._beside_rivals(self._action_of(policy, self.seat, self.options)))

    def metrics(self) -> dict[str, float]:
        """The `return` and `market_share` are this operator's, and the road figures the whole market's."""
        contest = self.episode
        figures = contest.metrics()
        owner = contest.division.owner
        profits = contest.profits()
        served = np.bincount(owner, [figures[f"served_{name}"] for name in contest.scenario.config.fleet])
        quotes = contest.quotes
        zone = contest.world.roads.zone_of[contest.world.riders["origin"][: len(quotes)]]
        known = self._market.known
        fares, posted, lowest, highest = (
            np.bincount(owner, (quotes["fare"] * levels).sum(axis=0))
            for levels in (
                1.0,
                quotes["level"],
                known.equilibrium[owner].T[zone],
                known.monopoly[owner].T[zone],
            )
        )
        figures |= {
            "market_share": _ratio(served[self.seat], served.sum()),
            "rider_surplus": contest.rider_surplus(),
            "price_position": _ratio((posted - lowest).sum(), (highest - lowest).sum() * (len(profits) > 1)),
        }
        for at, name in enumerate(self.possible_agents):
            figures[f"profit_of_{name}"] = float(profits[at])
            figures[f"price_level_of_{name}"] = _ratio(posted[at], fares[at])
        return {"return": float(profits[self.seat]), **figures}

    @uses_polars
    def save_trace(self, folder: Path) -> None:
        """Write requests.parquet, a row per request with its `operator`, into `folder`."""
        division = self.episode.division
        services = division.scenario.config.fleet
        names = {service: division.names[at] for service, at in zip(services, division.owner, strict=True)}
        table = trace(division.scenario, self.episode.world)
        write_trace(table.with_columns(operator=pl.col("service").replace(names)), folder)

    def paint(self, figure: "Figure") -> None:
        """Draw each operator's price levels and vehicles."""
        from modgym.envs.road.many.viewer import paint_contest

        paint_contest(figure, self.episode)

    @cached_property
    def _market(self) -> _Market:
        kept = _markets.setdefault(self.scenario, {})
        if (key := json.dumps(self.options.operators)) not in kept:
            operator = named_operator("static", self._division.scenario)
            kept[key] = _Market(self._division, operator, Benchmarks.of(self._division, operator))
        return kept[key]

    def _set_up(self) -> None:
        self.check_policy(self.options.rivals)
        method = self.scenario.config.rebalancing.method
        if method not in (None, "none", "reactive"):
            raise InputError(
                f"rebalancing.method '{method}' would move all operators' vehicles as one fleet. Use none or reactive."
            )
        self._division = divide(self.scenario, self.options.operators)
        self.possible_agents = list(self._division.names)
        zones = len(self.scenario.zones)
        self.action_space = self.agent_action_space = unit_box(2 * zones if self.options.rebalance else zones)
        self.observation_space = self.agent_observation_space = unit_box(len(self._observation_names()))
        self.state_space = unit_box(len(self.possible_agents) * len(self._observation_names()))

    def _begin(self, draw: Draw, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        self._adopt(Contest(self._market.division, self._market.operator, draw))
        return observations(self.episode)[self.seat], {}

    def _observation_names(self) -> Names:
        return observation_names(len(self.possible_agents), len(self.scenario.zones))

    def _beside_rivals(self, action: Any) -> list[Any]:
        return [
            action if at == self.seat else self.rival_action(at) for at in range(len(self.possible_agents))
        ]

    def _action_of(self, policy: str, operator: int, tactics: Tactics) -> Array:
        contest = self.episode
        prices = to_actions(levels_of(policy, contest, self._market.known, operator, tactics))
        if not self.options.rebalance:
            return prices
        if not tactics.pull:
            return np.append(prices, np.zeros_like(prices))
        idle = idle_by_zone(contest.world, contest.division.services(operator))
        return np.append(prices, action_for_spread(idle, spread_of(contest, operator, tactics)))

    def _carry_out(self, actions: Any) -> None:
        contest = self.episode
        operators, zones = contest.levels.shape
        if not hasattr(actions, "__len__") or len(actions) != operators:
            raise InputError(f"Competition takes a row of actions for each of its {operators} operators.")
        checked = np.array([checked_action(action, self.agent_action_space) for action in actions])
        if contest.finished:
            return
        for operator, wish in enumerate(checked[:, zones:]):
            if wish.any():
                services = contest.division.services(operator)
                weights = weights_of(idle_by_zone(contest.world, services), wish)
                spread_out(contest.scenario, contest.world, weights, services)
        contest.post(to_levels(checked[:, :zones]))


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan
