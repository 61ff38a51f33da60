import itertools
import math

import numpy as np
import pytest

from modgym.base.draw import Draw
from modgym.baselines.road import Episode, Operator
from modgym.baselines.road.program import solve
from modgym.sim.road.results import trace
from modgym.sim.road.scenario import RoadScenario
from tests.audit import audit
from tests.roads import QUICK, least_delay, random_scenario

NO_CAPS = dict.fromkeys(
    (
        "vehicles_per_request",
        "requests_per_vehicle",
        "trips_per_size",
        "exact_stops",
        "solver_columns",
        "solver_nodes",
    )
)


def every_trip(world, pool):
    """{(vehicle, riders): added delay}. A set is tried only if it is feasible without its last rider."""
    trips = {}
    for v in range(len(world.vehicles)):
        base_s = least_delay(world, v, ())
        for size in range(1, len(pool) + 1):
            for riders in itertools.combinations(pool, size):
                if (size == 1 or (v, riders[:-1]) in trips) and (
                    delay_s := least_delay(world, v, riders)
                ) < math.inf:
                    trips[v, riders] = delay_s - base_s
    return trips


def best_assignment(trips, vehicles, promised, reward_s):
    best = {frozenset(): 0.0}
    for v in range(vehicles):
        for taken, value in list(best.items()):
            for (vehicle, riders), delay_s in trips.items():
                if vehicle == v and taken.isdisjoint(riders):
                    score = value + reward_s * len(set(riders) - promised) - delay_s
                    best[taken | set(riders)] = max(best.get(taken | set(riders), -math.inf), score)
    return max(value for taken, value in best.items() if promised <= taken)


@pytest.mark.parametrize("pruning", [True, False])
@pytest.mark.parametrize("seed", [1, 3, 4, 5, 7])
def test_without_caps_trips_and_assignment_equal_exhaustive_search(seed, pruning):
    fleet = {"shared": {"size": 3, "capacity": 3 + seed % 2}}
    limits = {"max_wait_s": 110, "max_delay_s": 130, "dwell_s": seed}
    scenario = random_scenario(
        seed, 11, 300, fleet=fleet, limits=limits, dispatch=NO_CAPS | {"pruning": pruning}
    )
    episode = Episode(scenario, Operator("rtv"), Draw())
    largest = 0
    while not episode.finished:
        episode.open_tick()
        rounds = episode.dispatcher.build()
        world = episode.world
        found = {}
        for column in rounds.columns:
            stops = rounds.stops[column["first_stop"] :][: column["stop_count"]]
            found[column["vehicle"], tuple(sorted(stops[stops % 2 == 0] // 2))] = column["delay_s"]
        expected = every_trip(world, rounds.pool.tolist())
        assert found == pytest.approx(expected)
        promised = {r for r in rounds.pool if world.riders["vehicle"][r] >= 0}
        program = rounds.program(rounds.scores())
        assert program.value(solve(program).chosen) == pytest.approx(
            best_assignment(expected, 3, promised, 10_000)
        )
        largest = max([largest, *(len(riders) for _, riders in expected)])
        episode.close_tick()
    assert largest >= 2


@pytest.mark.parametrize("capacity", [1, 4, 10])
def test_the_tightest_caps_still_keep_every_promise_and_say_so(capacity):
    caps = dict.fromkeys(NO_CAPS, 1)
    scenario = random_scenario(3, 150, fleet={"shared": {"size": 5, "capacity": capacity}}, dispatch=caps)
    episode = Episode(scenario, Operator("rtv"), Draw())
    promised = np.zeros(150, bool)
    while not episode.finished:
        episode.tick()
        promised |= episode.world.riders["vehicle"] >= 0
    audit(scenario, trace(scenario, episode.world), episode.metrics())
    assert np.array_equal(promised, np.isfinite(episode.world.riders["dropoff_s"]))
    assert episode.metrics()["capped_request_share"] > 0


def test_threads_change_nothing_and_rtv_beats_insertion_where_vehicles_are_scarce():
    scenario = RoadScenario.load("small-pooled", QUICK | {"fleet.shared.size": 90})
    one, three = (
        Episode(scenario.changed({"dispatch.threads": n}), Operator("rtv"), Draw()).run() for n in (1, 3)
    )
    assert trace(scenario, one.world).equals(trace(scenario, three.world))
    assert (
        one.metrics()["served"] > Episode(scenario, Operator("insertion"), Draw()).run().metrics()["served"]
    )


def test_reoptimisation_moves_riders_and_makes_nobody_later():
    scenario = RoadScenario.load("small", QUICK | {"pricing.reoptimize": True})
    episode = Episode(scenario, Operator("sequential", "optimal"), Draw())
    moved = 0

    def planned():
        world = episode.world
        plans = (world.stops[v, :count] for v, count in enumerate(world.vehicles["stop_count"]))
        return {(stop["rider"], stop["boarding"] > 0): stop["arrival_s"] for plan in plans for stop in plan}

    while episode.now_s < 1000:
        episode.open_tick()
        before = planned()
        vehicles = episode.world.riders["vehicle"].copy()
        episode.close_tick()
        after = planned()
        assert after.keys() == before.keys()
        assert all(after[stop] <= before[stop] for stop in before)
        moved += (vehicles != episode.world.riders["vehicle"]).sum()
    audit(scenario, trace(scenario, episode.run().world), episode.metrics())
    assert moved > 0
