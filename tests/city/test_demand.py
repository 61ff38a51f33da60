from dataclasses import replace

import numpy as np
import pytest

from modgym.base.draw import Draw
from modgym.city.demand import RecordedDemand, Requests, SyntheticDemand
from modgym.city.generated import grid, one_way_city
from modgym.sim.road.scenario import RoadScenario


def day(size):
    return Requests(np.linspace(0, 3599, size), *np.ones((3, size), np.int32))


def test_days_are_replayed_in_turn():
    demand = RecordedDemand([day(5), day(7)], 3600)
    assert [demand.requests(Draw(9, episode)).size for episode in range(3)] == [5, 7, 5]


@pytest.mark.parametrize(
    ("sampled", "scale", "size"), [(True, 1, 20_000), (False, 0.3, 3000), (False, 2.5, 25_000)]
)
def test_sampling_and_scaling_keep_the_rate_level(sampled, scale, size):
    requests = RecordedDemand([day(10_000), day(30_000)], 3600, sampled, scale).requests(Draw())
    assert np.all(np.diff(requests.time_s) >= 0)
    assert np.histogram(requests.time_s, 6, (0, 3600))[0] == pytest.approx(size / 6, rel=0.15)
    assert requests.size == pytest.approx(size, rel=0.05)


def test_synthetic_demand_is_peaked_uneven_and_differs_between_splits():
    demand = SyntheticDemand(one_way_city(10, 48), 14 * 3600, 6 * 3600, 2000)
    test = demand.requests(Draw())
    train = demand.requests(Draw(split="train"))
    by_hour = np.bincount((test.time_s // 3600).astype(int))
    by_band = np.bincount(test.origin // 40)
    assert by_hour[4] > 2 * by_hour[0]
    assert by_band.max() > 3 * by_band.min()
    assert not np.array_equal(test.origin[:50], train.origin[:50])


def test_synthetic_trips_in_a_wide_region_have_a_plausible_length(caplog):
    region = grid(columns=80, rows=80, edge_s=40, edge_m=500)

    def straight_km(network, **demand):
        day = RoadScenario.on_network(network, {"demand": demand}).requests(Draw())
        return np.linalg.norm(network.xy_m[day.origin] - network.xy_m[day.destination], axis=1) / 1000

    by_default = straight_km(replace(region, format="osm"))
    assert by_default.mean() == pytest.approx(4, rel=0.05)
    assert by_default.min() > 0
    assert np.quantile(by_default, 0.99) < 15
    assert straight_km(region, trip_km=2).mean() == pytest.approx(2, rel=0.05)
    assert "trip_km" not in caplog.text
    assert straight_km(region).mean() > 7  # as released
    assert "demand.trip_km" in caplog.text
