"""Users' own pricing, dispatch and rebalancing, and the view and moves that they work with."""

import copy
import itertools
import re
from dataclasses import replace

import numpy as np
import pytest

from modgym import Draw, InputError, RoadScenario
from modgym.baselines.road import Episode, MoveRefusedError, Operator
from modgym.sim.road.results import trace
from tests.audit import audit
from tests.conftest import ROOT
from tests.roads import drive, plan_of, random_scenario


class Part:
    """A function as any of the three parts."""

    def __init__(self, function):
        self.dispatch = self.rebalance = self.price = function


def audited(scenario, operator):
    episode = Episode(scenario, operator, Draw()).run()
    audit(scenario, trace(scenario, episode.world), episode.metrics())
    return episode


def from_the_manual(name):
    page = (ROOT / "docs/own-policies.md").read_text()
    names = {"np": np}
    exec(re.search(rf"^class {name}:.*?(?=^\S)", page, re.DOTALL | re.MULTILINE)[0], names)
    return names[name]()


def state_of(world):
    arrays = (world.vehicles, world.stops, world.riders, world.ledger, world.supply, world.due_s)
    return [array.tobytes() for array in arrays]


def test_the_manuals_dispatcher_plays_a_whole_episode_and_passes_the_audit():
    scenario = RoadScenario.load("small-pooled")
    served = audited(scenario, Operator(from_the_manual("HardestFirst"))).metrics()["served"]
    assert served > 0.9 * Episode(scenario, Operator("insertion"), Draw()).run().metrics()["served"]


def test_the_manuals_rebalancer_serves_more_than_standing_still():
    scenario = RoadScenario.load("small-ample")
    moving = audited(scenario, Operator("insertion", rebalancing=from_the_manual("FollowDemand")))
    still = Episode(scenario, Operator("insertion", rebalancing="none"), Draw()).run()
    assert moving.metrics()["served"] > 1.05 * still.metrics()["served"]


@pytest.mark.parametrize("seed", range(6))
def test_a_move_is_refused_exactly_when_driving_it_would_break_a_promise(seed):
    rng = np.random.default_rng(seed)
    outcomes = set()

    def at_random(view, moves):
        world = episode.world
        for r in [*view.open_requests.id, *view.waiting_requests.id]:
            for v in np.setdiff1d(rng.integers(5, size=3), world.riders["vehicle"][r]):
                plan = plan_of(world, v)
                i, j = sorted(rng.integers(len(plan) + 1, size=2))
                wanted = [*plan[:i], (r, True), *plan[i:j], (r, False), *plan[j:]]
                before, was_open = state_of(world), world.riders["vehicle"][r] < 0
                if drive(world, v, wanted):
                    moves.assign(r, v, (i, j))
                    assert plan_of(world, v) == wanted
                    outcomes.add("booked" if was_open else "handed over")
                    break
                with pytest.raises(MoveRefusedError, match=r"s late|seat"):
                    moves.assign(r, v, (i, j))
                assert state_of(world) == before
                outcomes.add("refused")
        idle = np.flatnonzero(view.vehicles.idle)
        moves.relocate(idle, rng.integers(len(view.zone_of), size=len(idle)))

    scenario = random_scenario(seed, requests=60)
    episode = Episode(scenario, Operator(Part(at_random)), Draw())
    episode.run()
    audit(scenario, trace(scenario, episode.world), episode.metrics())
    assert outcomes == {"booked", "handed over", "refused"}


@pytest.mark.parametrize("seed", range(4))
def test_the_view_agrees_with_driving_every_plan(seed):
    def check(view, moves):
        world = episode.world
        for r in view.open_requests.id:
            vehicles, options = view.vehicles, view.insertions(r)
            for v in range(5):
                plan = plan_of(world, v)
                times_s, length_m = drive(world, v, plan)
                free_s = max(times_s.values()) + world.rules["dwell_s"][0] if plan else vehicles.ready_s[v]
                assert vehicles.free_s[v] == free_s
                assert view.plan(v).arrival_s.tolist() == list(times_s.values())
                places = itertools.combinations_with_replacement(range(len(plan) + 1), 2)
                tried = [
                    drive(world, v, [*plan[:i], (r, True), *plan[i:j], (r, False), *plan[j:]])
                    for i, j in places
                ]
                feasible = {
                    (
                        t[r, True],
                        t[r, False],
                        max(t.values()) + world.rules["dwell_s"][0] - free_s,
                        m - length_m,
                    )
                    for t, m in filter(None, tried)
                }
                shown = [row[1:] for row in zip(*options, strict=True) if row[0] == v]
                assert len(shown) == bool(feasible)
                assert set(shown) <= feasible
            if len(options.vehicle):
                moves.assign(r, options.vehicle[0])

    episode = Episode(random_scenario(seed), Operator(Part(check)), Draw())
    assert episode.run().metrics()["served"] > 5


@pytest.mark.parametrize("dispatch", ["insertion", "sequential", "rtv", "esv"])
def test_the_view_is_read_only_and_shows_no_future(dispatch):
    seen = []

    def look(view, moves):
        asked = view.recent_requests(np.inf)
        assert asked.id.tolist() == np.flatnonzero(day.time_s < view.now_s).tolist()
        assert np.array_equal(view.time_s(asked.origin, asked.destination), asked.direct_s)
        assert (view.open_requests.vehicle == -1).all()
        assert not any(array.flags.writeable for array in (*asked, *view.vehicles, view.zone_of, view.xy_m))
        with pytest.raises(InputError, match="no request"):
            view.insertions(len(asked.id))
        seen.append(view.now_s)

    scenario = random_scenario(1)
    day = scenario.requests(Draw())
    Episode(scenario, Operator(dispatch, rebalancing=Part(look)), Draw()).run()
    assert seen == list(range(30, 600, 30))


@pytest.mark.parametrize("dispatch", ["sequential", "esv"])
def test_static_fares_written_as_a_pricing_give_the_built_in_episode(dispatch):
    scenario = random_scenario(2, requests=80)
    own = Operator(dispatch, pricing=Part(lambda view, quote: quote.fare * np.array([1, 1.2])))
    built_in = Episode(scenario, Operator(dispatch), Draw()).run()
    assert built_in.metrics()["served"] > 5
    assert trace(scenario, audited(scenario, own).world).equals(trace(scenario, built_in.world))
    withheld = audited(scenario, replace(own, pricing=Part(lambda view, quote: [np.inf, 9.0]))).metrics()
    assert (withheld["served_exclusive"], withheld["mean_price"]) == (0, 9)


def test_a_dispatcher_makes_offers_at_the_operators_prices():
    taken = []

    def offer_first(view, moves):
        for r in view.open_requests.id:
            vehicles = view.insertions(r).vehicle
            with pytest.raises(MoveRefusedError, match="Use offer"):
                moves.assign(r, 0)
            first_of_each = np.unique(view.vehicles.service[vehicles], return_index=True)[1]
            taken.append(moves.offer(r, vehicles[first_of_each]))
        assert len(view.open_requests.id) == 0

    operator = Operator(Part(offer_first), Part(lambda view, quote: 7.004), riders_choose=True)
    metrics = audited(random_scenario(3, requests=80), operator).metrics()
    assert 0 < metrics["served"] == sum(taken) < len(taken) == 80
    assert metrics["mean_price"] == 7


def test_bad_moves_are_explained():
    def misbehave(view, moves):
        r = next((r for r in view.open_requests.id if len(view.insertions(r).vehicle)), None)
        if r is None:
            return
        v = view.insertions(r).vehicle[0]
        moves.assign(r, v)
        for move, reason in [
            (lambda: moves.reject(r), f"promised a ride in vehicle {v}"),
            (lambda: moves.relocate(v, 0), "has still to serve request"),
            (lambda: moves.assign(r, v), "has the request already"),
            (lambda: moves.assign(r, -1), "no vehicle -1"),
            (lambda: moves.assign(r, 1.0), "whole number"),
            (lambda: moves.assign(10**6, v), "no request 1000000"),
            (lambda: moves.relocate([], [99]), "no node 99"),
            (lambda: moves.relocate([0, 1], [0, 1, 2]), "a node for each"),
            (lambda: moves.offer(r, [v]), "Use assign"),
        ]:
            with pytest.raises(InputError, match=reason):
                move()

    assert audited(random_scenario(0), Operator(Part(misbehave))).metrics()["served"] > 3


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"dispatch": "rvt"}, "Did you mean 'rtv'"),
        ({"dispatch": Part}, "an instance with a method dispatch"),
        ({"dispatch": "rtv", "rebalancing": print}, "method rebalance"),
        ({"dispatch": "rtv", "pricing": Part(print)}, "would have no effect"),
        ({"dispatch": "sequential", "pricing": Part(lambda view, quote: None)}, "returned None"),
        (
            {"dispatch": "sequential", "pricing": Part(lambda view, quote: [1, 2, 3])},
            "each of the 2 services",
        ),
    ],
)
def test_bad_parts_are_explained(parts, message):
    with pytest.raises(InputError, match=message):
        Episode(random_scenario(0), Operator(**parts), Draw()).run()


class Wanderer:
    def reset(self):
        self.calls = 0

    def rebalance(self, view, moves):
        self.calls += 1
        moves.relocate(np.flatnonzero(view.vehicles.idle), view.rng.integers(min(self.calls, 14)))


def test_a_part_is_reset_for_each_episode_and_copied_with_it():
    scenario, operator = random_scenario(4), Operator("insertion", rebalancing=Wanderer())
    whole = Episode(scenario, operator, Draw()).run().metrics()
    episode = Episode(scenario, operator, Draw())
    episode.tick()
    twin = copy.deepcopy(episode)
    assert episode.run().metrics() == twin.run().metrics() == whole
