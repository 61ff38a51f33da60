"""An episode played by the value of plans, in any of the three environments that can use it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, cast

import numpy as np

from modgym.agents.plans.appraisal import Appraiser, Layers, describe_fleet
from modgym.agents.plans.dispatch import credit_round, value_changes
from modgym.agents.plans.pricing import price_by_value, run_valued_market
from modgym.agents.plans.rebalancing import run_credited_insertion, wanted_by_value
from modgym.agents.plans.settings import PlanSettings
from modgym.agents.plans.surroundings import look_around, new_surroundings
from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.baselines.road import Operator
from modgym.baselines.road.dispatchers import RtvDispatcher
from modgym.baselines.road.earnings import DOLLARS_PER_REQUEST
from modgym.baselines.road.spread import idle_by_zone
from modgym.envs.road.dispatch import DispatchEnv
from modgym.envs.road.env import RoadEnv
from modgym.envs.road.markets import action_for_price
from modgym.envs.road.rebalancing import RebalancingEnv
from modgym.sim.road.state import INSERTION

_MOST_FOLLOWED = 1500
"""Of a larger fleet, an evenly spaced sample is learned from."""


def new_appraiser(env: RoadEnv[Any], layers: Layers) -> Appraiser:
    """For the episode that `env` has begun."""
    assert env.draw is not None
    world = env.episode.world
    counts_requests = getattr(env.options, "reward", None) == "served"
    return Appraiser(
        layers=layers,
        around=new_surroundings(env.scenario, env.usual.so_far(env.scenario, env.draw)),
        per_fare=0.0 if counts_requests else 1.0,
        per_request=DOLLARS_PER_REQUEST if counts_requests else 0.0,
        per_m=0.0 if counts_requests else float(world.rules["cost_per_m"][0]),
        row=np.zeros(len(layers.first) - 1, np.float32),
        hidden=np.zeros((2, layers.second.shape[1]), np.float32),
        route=world.stops[:1].ravel().copy(),
    )


class Play:
    """The episode that `env` has begun. `run` plays it at full speed, and `action` answers one step of `env`.

    If `learning`, `run` notes the state and the earnings of some vehicles after each decision.

    Attributes:
        times_s: When it took notes. The last is the end, and has no `rows`.
        rows: For each time, [vehicle, input].
        credits: For each time, [vehicle]: the dollars so far, less the cost of the driving done and planned.
    """

    options: ClassVar[Mapping[str, Any]] = {}
    stepping_options: ClassVar[Mapping[str, Any]] = {}
    """The environment's options that both ways need, and those that only `action` does."""

    def __init__(
        self, env: RoadEnv[Any], layers: Layers, settings: PlanSettings, learning: bool = False
    ) -> None:
        self.env = env
        self.settings = settings
        self.learning = learning
        self.episode = env.episode
        self.world = env.episode.world
        self.appraiser = new_appraiser(env, layers)
        fleet = len(self.world.vehicles)
        self.followed = np.arange(0, fleet, step=fleet // (_MOST_FOLLOWED + 1) + 1)
        self.times_s: list[float] = []
        self.rows: list[Array] = []
        self.credits: list[Array] = []

    @staticmethod
    def begin(env: RoadEnv[Any], draw: Draw) -> None:
        """Begin an episode for `run`."""
        raise NotImplementedError

    def action(self) -> Array:
        """For an episode that `reset` began."""
        raise NotImplementedError

    def run(self) -> None:
        """Play to the end. The environment's `metrics` then describe the episode."""
        while not self.episode.finished:
            self._step()
        self._note_credits()

    def warm_up(self) -> None:
        """Take a single step, so that a timed episode finds the compiled code loaded."""
        if not self.episode.finished:
            self._step()
        self.episode.warm_up()

    def _step(self) -> None:
        raise NotImplementedError

    def _look(self) -> None:
        look_around(self.world, self.appraiser.around, int(self.episode.market.terms["next_rider"][0]))

    def _note(self) -> None:
        if self.learning:
            self.rows.append(describe_fleet(self.world, self.appraiser, self.followed))
            self._note_credits()

    def _note_credits(self) -> None:
        vehicles = self.world.vehicles
        driving = self.appraiser.per_m * (vehicles["driven_m"] + vehicles["planned_m"])
        self.credits.append((self._credit() - driving)[self.followed])
        self.times_s.append(self.episode.now_s)

    def _credit(self) -> Array:
        return self.world.vehicles["credit"]

    def _market_to_pause(self) -> Any:
        """The market, set to run until the next tick. For learning, it finds each request's next-best vehicle too."""
        market = self.episode.market
        market.terms["pause_s"] = self.episode.next_tick_s
        return market._replace(offers=np.zeros((len(market.menu), 2), INSERTION)) if self.learning else market


class _Pricing(Play):
    stepping_options: ClassVar[Mapping[str, Any]] = {"baseline": "spd-myopic", "correction": None}

    @staticmethod
    def begin(env: RoadEnv[Any], draw: Draw) -> None:
        rebalancing = env.scenario.config.rebalancing.method or "reactive"
        env.start(Operator("sequential", "optimal", rebalancing), draw).ticks_every_batch = True

    def action(self) -> Array:
        market = self.episode.market
        if self.episode.finished:
            return np.zeros(len(market.menu), np.float32)
        price_by_value(market, self.appraiser)
        r = int(market.terms["next_rider"][0])
        return np.array([action_for_price(market, r, s) for s in range(len(market.menu))], np.float32)

    def _step(self) -> None:
        if self.learning:
            self._look()
            self._note()
        run_valued_market(self._market_to_pause(), self.appraiser, self.settings.marginal)
        self.episode.tick()


class _Dispatch(Play):
    env: DispatchEnv
    stepping_options: ClassVar[Mapping[str, Any]] = {
        "action": "candidates",
        "baseline": "rtv",
        "correction": None,
    }

    @staticmethod
    def begin(env: RoadEnv[Any], draw: Draw) -> None:
        env.start("rtv", draw)

    def action(self) -> Array:
        return self.env.action_for(self._adjustment())

    @cached_property
    def _earnings(self) -> Array:
        """The dispatcher keeps a count of its own in the vehicles' `credit`."""
        return np.zeros(len(self.world.vehicles))

    def _credit(self) -> Array:
        return self._earnings

    def _adjustment(self) -> Array:
        """[column of the round in hand], in requests."""
        episode = self.episode
        rounds = cast(RtvDispatcher, episode.dispatcher).build()
        self._look()
        rules = self.world.rules[0]
        is_last = episode.now_s >= episode.scenario.duration_s
        next_s = np.inf if is_last else rules["road_now_s"] + rounds.config.batch_s / rules["traffic"]
        dollars = value_changes(
            self.world,
            self.appraiser,
            rounds.aboard,
            rounds.columns,
            rounds.stops,
            self.settings.threshold,
            next_s,
        )
        if bool(self.appraiser.per_fare) != (rounds.config.objective == "profit"):
            # The dispatcher seeks the one, and the reward counts the other.
            difference = rounds.profits() - DOLLARS_PER_REQUEST * rounds.columns["new_riders"]
            dollars += difference if self.appraiser.per_fare else -difference
        return dollars / DOLLARS_PER_REQUEST

    def _step(self) -> None:
        episode = self.episode
        dispatcher = cast(RtvDispatcher, episode.dispatcher)
        rounds = dispatcher.rounds
        episode.open_tick()
        dispatcher.adjustment = self._adjustment()
        held_by = self.world.riders["vehicle"][rounds.pool]
        episode.close_tick()
        if self.learning:
            prices = self.settings.marginal * DOLLARS_PER_REQUEST * rounds.prices
            credit_round(self.world, self.appraiser, rounds.pool, held_by, prices, self._earnings)
            if not episode.finished:
                self._note()


class _Rebalancing(Play):
    env: RebalancingEnv
    options: ClassVar[Mapping[str, Any]] = {"baseline": "none", "correction": None}

    @staticmethod
    def begin(env: RoadEnv[Any], draw: Draw) -> None:
        env.reset(seed=draw.seed, options={"episode": draw.episode})

    def action(self) -> Array:
        env = self.env
        self._look()
        per_m = self.appraiser.per_m
        if self.appraiser.per_request:
            per_m = self.appraiser.per_request * env.options.km_penalty / 1000
        idle = idle_by_zone(self.world)
        centre = env.scenario.zones.centre
        return env.action_for(wanted_by_value(self.world, self.appraiser, idle, centre, per_m))

    def _step(self) -> None:
        self.env.carry_out(self.action())
        if self.learning:
            self._look()
            self._note()
            self.episode.skip_idle_ticks()
            run_credited_insertion(self._market_to_pause(), self.appraiser, self.settings.marginal)
        self.env.run_to_next_decision()


_PLAYS: dict[str, type[Play]] = {
    "SequentialPricing": _Pricing,
    "Dispatch": _Dispatch,
    "Rebalancing": _Rebalancing,
}


def play_type(name: str) -> type[Play]:
    """How the value plays in the environment of this short `name`; an InputError if it cannot."""
    if name not in _PLAYS:
        raise InputError(f"plan-value is for {', '.join(_PLAYS)}, and not for {name}. Use --algo es.")
    return _PLAYS[name]
