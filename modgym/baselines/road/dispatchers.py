"""The four ways to hand out requests, behind one interface."""

from typing import NamedTuple

import numpy as np

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.baselines.road.esv.assignment import esv_program, vehicle_surplus
from modgym.baselines.road.esv.booking import book_matchings
from modgym.baselines.road.esv.matchings import list_matchings, new_matchings
from modgym.baselines.road.prices import Tariff
from modgym.baselines.road.program import solve
from modgym.baselines.road.rtv.rounds import Rounds
from modgym.baselines.road.sequential import run_insertion, run_market
from modgym.sim.road.market import Market
from modgym.sim.road.motion import advance, hold_to_plans
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.state import NONE


class Missed(NamedTuple):
    """Requests that found no vehicle: where they are, and of which service, or NONE for any."""

    node: Array
    service: Array


NOBODY = Missed(np.zeros(0, np.int64), np.zeros(0, np.int64))


class Dispatcher:
    """Time passes in `gather`, and `decide` then acts on what has gathered."""

    works_in_batches = True

    def __init__(self, scenario: RoadScenario, market: Market, tariff: Tariff) -> None:
        self.config, self.market, self.world, self.tariff = scenario.config, market, market.world, tariff
        self.request_s = self.world.riders["request_s"].copy()

    def gather(self, until_s: float) -> None:
        advance(self.world, until_s)

    def decide(self) -> Missed:
        return NOBODY

    def has_waiting_requests(self) -> bool:
        return False

    def metrics(self) -> dict[str, float]:
        return {}

    def _arrivals(self) -> tuple[int, int]:
        """The first and the end of the riders who have come since the last call."""
        terms = self.market.terms[0]
        first, terms["next_rider"] = (
            terms["next_rider"],
            np.searchsorted(self.request_s, self.world.rules["now_s"][0]),
        )
        return int(first), int(terms["next_rider"])


class InsertionDispatcher(Dispatcher):
    works_in_batches = False

    def gather(self, until_s: float) -> None:
        self.market.terms["pause_s"] = until_s
        run_insertion(self.market)
        super().gather(until_s)


class SequentialDispatcher(Dispatcher):
    """Prices each request as it comes. Re-optimisation reassigns waiting riders, making nobody later."""

    def __init__(self, scenario: RoadScenario, market: Market, tariff: Tariff) -> None:
        super().__init__(scenario, market, tariff)
        self.works_in_batches = scenario.config.pricing.reoptimize
        self.rounds = Rounds(scenario, self.world) if self.works_in_batches else None

    def gather(self, until_s: float) -> None:
        self.market.terms["pause_s"] = until_s
        run_market(self.market, self.tariff)
        super().gather(until_s)

    def decide(self) -> Missed:
        if self.rounds is not None:
            riders = self.world.riders
            booked = np.flatnonzero((riders["vehicle"] != NONE) & np.isnan(riders["dropoff_s"]))
            limits = riders["pickup_by_s"][booked], riders["dropoff_by_s"][booked]
            hold_to_plans(self.world, True)
            self.rounds.build(booked[np.isnan(riders["pickup_s"][booked])], remember=False)
            self.rounds.assign(self.rounds.scores())
            riders["pickup_by_s"][booked], riders["dropoff_by_s"][booked] = limits
            hold_to_plans(self.world, False)
        return NOBODY


class RtvDispatcher(Dispatcher):
    """Requests stay in the pool until they are picked up or their deadline passes."""

    def __init__(self, scenario: RoadScenario, market: Market, tariff: Tariff) -> None:
        super().__init__(scenario, market, tariff)
        self.rounds = Rounds(scenario, self.world)
        self.adjustment: Array | float = 0.0
        """What an agent adds to each candidate's worth, in requests, for the round in hand."""
        self._built = False

    def gather(self, until_s: float) -> None:
        super().gather(until_s)
        self.adjustment, self._built = 0.0, False

    def build(self) -> Rounds:
        """The round's candidates, which reflect the vehicle values at the time of the first call."""
        if not self._built:
            pool = np.append(self.rounds.pool, np.arange(*self._arrivals()))
            riders = self.world.riders[pool]
            self.rounds.build(
                pool[np.isnan(riders["pickup_s"]) & (riders["pickup_by_s"] >= self.world.rules["now_s"])]
            )
            self._built = True
        return self.rounds

    def decide(self) -> Missed:
        rounds = self.build()
        charge = rounds.columns["retrospective"] if self.market.terms["valued"][0] else 0.0
        rounds.assign(rounds.scores(self.adjustment - charge))
        missed = self._unassigned()
        return Missed(missed["origin"], missed["service"])

    def has_waiting_requests(self) -> bool:
        return bool((self._unassigned()["pickup_by_s"] > self.world.rules["now_s"]).any())

    def metrics(self) -> dict[str, float]:
        return self.rounds.metrics()

    def _unassigned(self) -> Array:
        riders = self.world.riders[self.rounds.pool]
        return riders[riders["vehicle"] == NONE]


class EsvDispatcher(Dispatcher):
    """Each request is quoted once, in the batch that it arrives in."""

    def __init__(self, scenario: RoadScenario, market: Market, tariff: Tariff) -> None:
        if len(scenario.config.fleet) > 2:
            raise InputError("Batched pricing takes one or two services. Remove the others from 'fleet'.")
        super().__init__(scenario, market, tariff)
        self.batches = self.capped = 0
        self.gap = self.predicted = 0.0

    def decide(self) -> Missed:
        market, pricing, vehicles = self.market, self.config.pricing, self.world.vehicles
        first, end = self._arrivals()
        matchings = new_matchings(market, end - first, pricing.vehicles_per_offer, pricing.pairs_per_request)
        count = list_matchings(market, self.tariff, first, matchings)
        penalty = self.config.costs.per_stranded_rider if pricing.overbooking else None
        program = esv_program(matchings, count, first, len(vehicles), penalty)
        caps = self.config.dispatch
        gap = caps.solver_gap / -market.terms["per_dollar"][0] * (caps.solver_nodes is not None)
        solution = solve(program, caps.solver_columns, caps.solver_nodes, gap)
        chosen = np.flatnonzero(solution.chosen)
        book_matchings(market, matchings, chosen, pricing.rebooking == "quote")
        if market.terms["learning"][0]:
            vehicles["credit"] += vehicle_surplus(matchings, program, solution.duals, len(vehicles))
        self.batches, self.capped, self.gap = (
            self.batches + 1,
            self.capped + solution.capped,
            self.gap + solution.gap,
        )
        self.predicted += matchings.profit[chosen].sum()
        unmatched = ~np.isin(np.arange(first, end), matchings.riders[chosen])
        request, service = np.nonzero((matchings.offers["vehicle"][:, :, 0] == NONE) | unmatched[:, None])
        return Missed(self.world.riders["origin"][first + request], service)

    def metrics(self) -> dict[str, float]:
        batches = max(self.batches, 1)
        return {
            "capped_round_share": self.capped / batches,
            "mean_gap": self.gap / batches,
            "predicted": self.predicted,
        }


DISPATCHERS: dict[str, type[Dispatcher]] = {
    "insertion": InsertionDispatcher,
    "sequential": SequentialDispatcher,
    "rtv": RtvDispatcher,
    "esv": EsvDispatcher,
}
