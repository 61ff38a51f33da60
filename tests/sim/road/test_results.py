import math
from collections import defaultdict
from statistics import fmean

import pytest

from modgym.base.draw import Draw
from modgym.baselines.road import Episode, Operator
from modgym.sim.road.results import trace
from modgym.sim.road.scenario import RoadScenario
from tests.roads import QUICK, random_scenario

RATES = [f"service_rate_{name}" for name in ("short", "medium", "long", "worst_zones")]


def recount(scenario, rows):
    """The rates, and how many zones had requests but too few."""
    node = {name: at for at, name in enumerate(scenario.network.ids)}
    lengths = [scenario.tables.length_to[node[row["destination"]], node[row["origin"]]] for row in rows]
    by_third = [[], [], []]
    by_zone = defaultdict(list)
    for row, length in zip(rows, lengths, strict=True):
        shorter = sum(other < length for other in lengths)
        by_third[3 * shorter // len(rows)].append(row["vehicle"] is not None)
        by_zone[scenario.zones.of_node[node[row["origin"]]]].append(row["vehicle"] is not None)
    enough = min(20, max(map(len, by_zone.values())))
    rates = sorted(fmean(served) for served in by_zone.values() if len(served) >= enough)
    worst = fmean(rates[: math.ceil(len(rates) / 10)])
    return [*map(fmean, by_third), worst], len(by_zone) - len(rates)


@pytest.mark.parametrize("operator", [Operator("insertion"), Operator("sequential")])
@pytest.mark.parametrize("is_city", [True, False])
def test_service_by_length_and_zone_equals_a_recount_of_the_trace(operator, is_city):
    scenario = (
        RoadScenario.load("small").changed(QUICK | {"zones.count": 30}) if is_city else random_scenario(1)
    )
    episode = Episode(scenario, operator, Draw()).run()
    expected, left_out = recount(scenario, trace(scenario, episode.world).to_dicts())
    assert [episode.metrics()[name] for name in RATES] == pytest.approx(expected)
    assert left_out
    assert len(set(expected)) > 2


def test_a_day_without_requests_has_no_rates():
    metrics = Episode(random_scenario(0, requests=0), Operator("insertion"), Draw()).run().metrics()
    assert all(math.isnan(metrics[name]) for name in RATES)
