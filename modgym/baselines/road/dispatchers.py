"""The ways to hand out requests, behind one interface: four that are built in, and a user's own."""

from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.baselines.road.desk import Desk
from modgym.baselines.road.esv.assignment import esv_program, vehicle_surplus
from modgym.baselines.road.esv.booking import book_matchings
from modgym.baselines.road.esv.matchings import list_matchings, new_matchings
from modgym.baselines.road.parts import Dispatcher
from modgym.baselines.road.program import solve
from modgym.baselines.road.reassignment import Reassignment, limits_kept
from modgym.baselines.road.rtv.rounds import Rounds
from modgym.baselines.road.sequential import run_insertion, run_market
from modgym.sim.road.market import best_offers, draw_up_menu, present, request_is_due, settle
from modgym.sim.road.motion import advance
from modgym.sim.road.moves import Moves
from modgym.sim.road.state import NONE


class Missed(NamedTuple):
    """Requests that found no vehicle: where they are, and of which service, or NONE for any."""

    node: Array
    service: Array


NOBODY = Missed(np.zeros(0, np.int64), np.zeros(0, np.int64))


class Dispatching:
    """Dispatch within one episode. Time passes in `gather`, and `decide` then acts on what has gathered."""

    works_in_batches = True

    def __init__(self, desk: Desk) -> None:
        self.desk = desk
        self.config = desk.scenario.config
        self.market = desk.market
        self.world = desk.market.world
        self.request_s = self.world.riders["request_s"].copy()

    def gather(self, until_s: float) -> None:
        """Let time pass."""
        advance(self.world, until_s)

    def decide(self) -> Missed:
        """Answer the batch, and say who found no vehicle."""
        return NOBODY

    def open_ids(self) -> Array:
        """The requests that have no vehicle, and that a later batch may still serve."""
        return np.zeros(0, np.int64)

    def metrics(self) -> dict[str, float]:
        """Figures on the method's own work."""
        return {}

    def _arrivals(self) -> tuple[int, int]:
        """The first and the end of the riders who have come since the last call."""
        terms = self.market.terms[0]
        first = int(terms["next_rider"])
        terms["next_rider"] = np.searchsorted(self.request_s, self.world.rules["now_s"][0])
        return first, int(terms["next_rider"])

    def _missed(self, ids: Array) -> Missed:
        riders = self.world.riders
        unserved = ids[riders["vehicle"][ids] == NONE]
        return Missed(riders["origin"][unserved], riders["service"][unserved])

    def _still_open(self, ids: Array) -> Array:
        riders = self.world.riders[ids]
        return ids[(riders["vehicle"] == NONE) & (riders["pickup_by_s"] > self.world.rules["road_now_s"])]


class InsertionDispatcher(Dispatching):
    """Each request goes at once to the vehicle whose plan it lengthens least."""

    works_in_batches = False

    def gather(self, until_s: float) -> None:
        self.market.terms["pause_s"] = until_s
        run_insertion(self.market)
        super().gather(until_s)


class SequentialDispatcher(Dispatching):
    """Prices each request as it comes. Waiting riders may be reassigned every batch."""

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        pricing = self.config.pricing
        self.works_in_batches = pricing.reoptimize or pricing.reassign
        self.reassignment = None
        if self.works_in_batches:
            self.reassignment = Reassignment(desk.scenario, self.world, nobody_later=pricing.reoptimize)

    def gather(self, until_s: float) -> None:
        self.market.terms["pause_s"] = until_s
        if self.desk.pricing is None:
            run_market(self.market, self.desk.tariff)
        else:
            while request_is_due(self.market):
                present(self.market)
                self.desk.price_menu(int(self.market.terms["next_rider"][0]))
                settle(self.market)
        super().gather(until_s)

    def decide(self) -> Missed:
        if self.reassignment:
            self.reassignment.run()
        return NOBODY


class RtvDispatcher(Dispatching):
    """Requests stay in the pool until they are picked up or their deadline passes."""

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self.rounds = Rounds(desk.scenario, self.world)
        self.adjustment: Array | float = 0.0
        """What an agent adds to each candidate's worth, in requests, for the round in hand."""
        self._built = False

    def gather(self, until_s: float) -> None:
        super().gather(until_s)
        self.adjustment = 0.0
        self._built = False

    def build(self) -> Rounds:
        """The round's candidates, which reflect the vehicle values at the time of the first call."""
        if not self._built:
            pool = np.append(self.rounds.pool, np.arange(*self._arrivals()))
            riders = self.world.riders.take(pool)
            self.rounds.build(
                pool[np.isnan(riders["pickup_s"]) & (riders["pickup_by_s"] >= self.world.rules["road_now_s"])]
            )
            self._built = True
        return self.rounds

    def decide(self) -> Missed:
        rounds = self.build()
        charge = rounds.columns["retrospective"] if self.market.terms["valued"][0] else 0.0
        rounds.assign(rounds.scores(self.adjustment - charge))
        return self._missed(rounds.pool)

    def open_ids(self) -> Array:
        return self._still_open(self.rounds.pool)

    def metrics(self) -> dict[str, float]:
        return self.rounds.metrics()


class EsvDispatcher(Dispatching):
    """Each request is quoted once, in the batch that it arrives in."""

    def __init__(self, desk: Desk) -> None:
        if len(desk.scenario.config.fleet) > 2:
            raise InputError("Batched pricing takes one or two services. Remove the others from 'fleet'.")
        super().__init__(desk)
        self.reassignment = None
        if self.config.pricing.reassign:
            self.reassignment = Reassignment(desk.scenario, self.world, nobody_later=False)
        self.batches = 0
        self.capped = 0
        self.gap = 0.0
        self.predicted = 0.0

    def decide(self) -> Missed:
        market = self.market
        pricing = self.config.pricing
        vehicles = self.world.vehicles
        first, end = self._arrivals()
        if self.desk.pricing is not None:
            self._ask_for_prices(first, end)
        matchings = new_matchings(market, end - first, pricing.vehicles_per_offer, pricing.pairs_per_request)
        count = list_matchings(market, self.desk.tariff, first, matchings)
        penalty = self.config.costs.per_stranded_rider if pricing.overbooking else None
        program = esv_program(matchings, count, first, len(vehicles), penalty)
        caps = self.config.dispatch
        gap = 0.0 if caps.solver_nodes is None else caps.solver_gap / -market.terms["per_dollar"][0]
        solution = solve(program, caps.solver_columns, caps.solver_nodes, gap)
        chosen = np.flatnonzero(solution.chosen)
        binding = pricing.promise == "quote"
        with nullcontext() if binding else limits_kept(self.world, np.arange(first, end)):
            book_matchings(market, matchings, chosen, binding and pricing.rebooking == "quote")
        if self.reassignment:
            self.reassignment.run()
        if market.terms["learning"][0]:
            vehicles["credit"] += vehicle_surplus(matchings, program, solution.duals, len(vehicles))
        self.batches += 1
        self.capped += int(solution.capped)
        self.gap += solution.gap
        self.predicted += matchings.profit[chosen].sum()
        matched = matchings.riders[chosen]
        unmatched = np.bincount(matched[matched != NONE] - first, minlength=end - first) == 0
        request, service = np.nonzero((matchings.offers["vehicle"][:, :, 0] == NONE) | unmatched[:, None])
        return Missed(self.world.riders["origin"][first + request], service)

    def metrics(self) -> dict[str, float]:
        batches = max(self.batches, 1)
        return {
            "capped_round_share": self.capped / batches,
            "mean_gap": self.gap / batches,
            "predicted": self.predicted,
        }

    def _ask_for_prices(self, first: int, end: int) -> None:
        """A user's pricing sees each request's best vehicles, and its prices hold in all of the matchings."""
        for r in range(first, end):
            best_offers(self.market, r, self.market.offers)
            draw_up_menu(self.market, r)
            self.desk.price_menu(r)


class OwnDispatcher(Dispatching):
    """Shows a user's dispatcher the open requests, until it answers them or their deadlines pass."""

    def __init__(self, desk: Desk, part: Dispatcher, riders_choose: bool) -> None:
        super().__init__(desk)
        self.part = part
        self.riders_choose = riders_choose
        self._unanswered = np.zeros(0, np.int64)
        self._offered: list[int] = []

    def decide(self) -> Missed:
        pool = np.append(self._unanswered, np.arange(*self._arrivals()))
        pool = pool[self.world.riders["pickup_by_s"][pool] >= self.world.rules["road_now_s"]]
        open_ids = set(pool.tolist())
        self._offered.clear()
        moves = Moves(self.market, open_ids, self._price_menu if self.riders_choose else None)
        self.part.dispatch(self.desk.view(open_ids), moves)
        self._unanswered = np.array(sorted(open_ids), np.int64)
        return self._missed(np.setdiff1d(pool, self._offered))  # to decline an offer is not to be missed

    def open_ids(self) -> Array:
        return self._still_open(self._unanswered)

    def _price_menu(self, r: int) -> None:
        if (self.market.offers["vehicle"] != NONE).any():
            self._offered.append(r)
        self.desk.price_menu(r)


DISPATCHERS: dict[str, type[Dispatching]] = {
    "insertion": InsertionDispatcher,
    "sequential": SequentialDispatcher,
    "rtv": RtvDispatcher,
    "esv": EsvDispatcher,
}
