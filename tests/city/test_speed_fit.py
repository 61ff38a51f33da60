from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from modgym.city.generated import one_way_city
from modgym.city.speed_fit import Sample, at_speed_of_kind, fit_speeds, headings
from modgym.city.timed_trips import TimedTrips, fastest_paths, reference_trips

CITY = one_way_city(6, 12)
EAST_M, NORTH_M = (CITY.xy_m[CITY.target] - CITY.xy_m[CITY.source]).T
KINDS = np.where(np.abs(NORTH_M) > np.abs(EAST_M), "primary", "residential")
TRUE_S = CITY.length_m / np.where(KINDS == "primary", 6.0, 3.0) * np.where(np.abs(EAST_M) < NORTH_M, 1.3, 1)
TRUE_FACTOR = 1 + 0.3 * np.sin(np.arange(24) / 24 * 2 * np.pi)
START = replace(CITY, time_s=CITY.length_m / 10)


def by_networkx(edge_s, origin, destination):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(zip(CITY.source.tolist(), CITY.target.tolist(), edge_s, strict=True))
    table = dict(nx.all_pairs_dijkstra_path_length(graph))
    return np.array([table[a][b] for a, b in zip(origin, destination, strict=True)])


def recorded(count, seed, noise=0.2, slower=1.0):
    rng = np.random.default_rng(seed)
    origin = rng.integers(len(CITY), size=count)
    destination = (origin + rng.integers(1, len(CITY), count)) % len(CITY)
    hour = rng.integers(24, size=count)
    luck = rng.lognormal(-(noise**2) / 2, noise, count)
    duration_s = by_networkx(TRUE_S, origin, destination) * TRUE_FACTOR[hour] * luck * slower
    return TimedTrips(origin, destination, hour * 3600.0, duration_s)


def errors(fit):
    truth = recorded(500, seed=9, noise=0)
    fitted_s = by_networkx(fit.edge_s, truth.origin, truth.destination) * fit.hour_factor[truth.hour]
    return fitted_s / truth.duration_s - 1


def test_paths_take_as_long_as_those_of_networkx(monkeypatch):
    monkeypatch.setattr("modgym.city.timed_trips._ORIGINS_AT_ONCE", 7)
    rng = np.random.default_rng(0)
    edge_s = rng.uniform(1, 50, len(CITY.source))
    origin, destination = rng.integers(len(CITY), size=(2, 400))
    paths = fastest_paths(CITY, edge_s, origin, destination)
    assert paths @ edge_s == pytest.approx(by_networkx(edge_s, origin, destination))


def test_known_speeds_and_hours_are_recovered_from_noisy_trips():
    fit = fit_speeds(START, KINDS, [Sample(recorded(4000, seed=1))])
    assert abs(errors(fit).mean()) < 0.015
    assert np.abs(errors(fit)).mean() < 0.03
    assert fit.hour_factor / fit.hour_factor.mean() == pytest.approx(TRUE_FACTOR, abs=0.06)


def test_a_sample_of_another_year_gives_the_shape_but_not_the_level():
    few = Sample(recorded(150, seed=2))
    helped = errors(fit_speeds(START, KINDS, [few, Sample(recorded(4000, 3, slower=2), sets_level=False)]))
    assert abs(helped.mean()) < 0.04
    assert helped.std() < errors(fit_speeds(START, KINDS, [few])).std()


def test_a_sample_without_hours_does_not_flatten_the_profile():
    trips = recorded(4000, seed=4)
    all_day = trips._replace(duration_s=trips.duration_s / TRUE_FACTOR[trips.hour])
    samples = [Sample(recorded(2000, seed=5)), Sample(all_day, sets_level=False, weight=10, has_hours=False)]
    factor = fit_speeds(START, KINDS, samples).hour_factor
    assert factor / factor.mean() == pytest.approx(TRUE_FACTOR, abs=0.08)


def test_a_reference_gives_its_own_fastest_times_hour_by_hour():
    trips = reference_trips(START, [replace(CITY, time_s=TRUE_S * f) for f in TRUE_FACTOR], np.arange(5))
    assert set(trips.hour) == set(range(24))
    expected_s = by_networkx(TRUE_S, trips.origin, trips.destination) * TRUE_FACTOR[trips.hour]
    assert trips.duration_s == pytest.approx(expected_s)
    assert reference_trips(START, [replace(CITY, lon=CITY.lon + 1)] * 24, np.arange(5)).size == 0


def test_headings_follow_a_grid_at_45_degrees():
    east_m, north_m = CITY.xy_m.T
    turned = replace(CITY, lon=(east_m - north_m) / 157_000, lat=(east_m + north_m) / 157_000)
    assert len(set(zip(headings(CITY), headings(turned), strict=True))) == len(set(headings(turned))) == 4


def test_a_stray_speed_gives_way_to_that_of_its_kind():
    time_s = START.time_s.copy()
    time_s[0] /= 50
    assert at_speed_of_kind(replace(CITY, time_s=time_s), KINDS) == pytest.approx(START.time_s)
