import itertools

import numpy as np
import pytest

from modgym.base.draw import Draw
from modgym.baselines.road import Episode, Operator, dispatchers
from modgym.baselines.road.esv.assignment import esv_program
from modgym.baselines.road.esv.matchings import list_matchings, new_matchings
from modgym.baselines.road.program import solve
from modgym.sim.road.results import trace
from modgym.sim.road.scenario import RoadScenario
from tests.audit import audit
from tests.roads import QUICK, random_scenario

MYOPIC = Operator("esv", "optimal")


def by_enumeration(matchings, count, penalty):
    """Equation 11, or 4.15 without a penalty, over every set of matchings that share no request."""
    uses = []
    for at in range(count):
        unused = {}
        for vehicle, probability in zip(
            matchings.quotes["vehicle"][at].flat, matchings.menus["probability"][at].flat, strict=True
        ):
            if vehicle >= 0:
                unused[vehicle] = unused.get(vehicle, 1) * (1 - probability)
        uses.append({vehicle: 1 if penalty is None else 1 - chance for vehicle, chance in unused.items()})
    mean_profit = {
        v: np.mean([matchings.profit[at] for at in range(count) if v in uses[at]]) for v in set().union(*uses)
    }
    best = 0.0
    for chosen in itertools.chain.from_iterable(
        itertools.combinations(range(count), size) for size in (1, 2, 3)
    ):
        riders = [r for at in chosen for r in matchings.riders[at] if r >= 0]
        if len(set(riders)) == len(riders):
            over = {v: max(sum(uses[at].get(v, 0) for at in chosen) - 1, 0) for v in mean_profit}
            charge = sum(
                excess * (1e9 if penalty is None else penalty + mean_profit[v]) for v, excess in over.items()
            )
            best = max(best, matchings.profit[list(chosen)].sum() - charge)
    return best


@pytest.mark.parametrize("penalty", [None, 0.0, 5.0])
@pytest.mark.parametrize("seed", range(4))
def test_the_program_equals_enumeration(seed, penalty):
    fleet = {"exclusive": {"size": 1 + seed % 2}, "shared": {"size": 1}}
    scenario = random_scenario(
        seed, 3, 60, 1, fleet=fleet, limits={"max_wait_s": 400}, taxi={"base": 20}, dispatch={"batch_s": 60}
    )
    episode = Episode(scenario, MYOPIC, Draw())
    episode.open_tick()
    matchings = new_matchings(episode.market, 3, 2, 2)
    count = list_matchings(episode.market, episode.tariff, 0, matchings)
    program = esv_program(matchings, count, 0, len(episode.world.vehicles), penalty)
    assert (matchings.riders[:count, 1] >= 0).any()
    assert program.value(solve(program).chosen) == pytest.approx(by_enumeration(matchings, count, penalty))


def test_without_overbooking_nobody_is_stranded_and_profit_averages_to_the_prediction():
    scenario = random_scenario(2, 60, party=1, pricing={"overbooking": False}, costs={"per_mile": 1.0})
    operator = Operator("esv", "optimal", "none")
    days = [Episode(scenario, operator, Draw(seed)).run().metrics() for seed in range(60)]
    errors = np.array([day["profit"] - day["predicted"] for day in days])
    assert sum(day["stranded"] + day["rebooked"] for day in days) == 0
    assert (
        abs(errors.mean())
        < 3 * errors.std(ddof=1) / 60**0.5
        < 0.12 * np.mean([day["profit"] for day in days])
    )


@pytest.mark.parametrize("rebooking", ["quote", "limits"])
def test_overbooked_riders_are_moved_or_lost_and_quotes_are_kept(rebooking, monkeypatch):
    quoted = {}
    book = dispatchers.book_matchings

    def note_quotes(market, matchings, chosen, strict):
        quoted.update(
            zip(matchings.riders[chosen].flat, matchings.quotes[chosen].reshape(-1, 2), strict=True)
        )
        book(market, matchings, chosen, strict)

    monkeypatch.setattr(dispatchers, "book_matchings", note_quotes)
    scenario = RoadScenario.load("small", QUICK | {"pricing.rebooking": rebooking})
    episode = Episode(scenario, MYOPIC, Draw()).run()
    metrics = episode.metrics()
    riders = episode.world.riders
    audit(scenario, trace(scenario, episode.world), metrics)
    assert metrics["rebooked"] > 0
    assert metrics["penalties"] == 5 * metrics["stranded"] > 0
    for r in np.flatnonzero((riders["vehicle"] >= 0) & (~riders["rebooked"] | (rebooking == "quote"))):
        quote = quoted[r][riders["service"][r]]
        assert riders["pickup_s"][r] <= quote["pickup_s"]
        assert riders["dropoff_s"][r] <= quote["dropoff_s"]
        assert (riders["vehicle"][r] != quote["vehicle"]) == riders["rebooked"][r] or rebooking == "limits"
