"""Each entry of a flat observation is what its name says, by a recount from the simulation's state."""

import math

import gymnasium as gym
import numpy as np
import pytest

from modgym.sim.microtransit.settings import MODES
from modgym.sim.transit.journey import ABOARD, Phase
from tests.roads import random_scenario


def make(name, **settings):
    return gym.make(f"modgym/{name}-v0", **settings).unwrapped


def walk(env, steps, seed=0):
    """The observations of an episode under its baseline, by name, and short of the last."""
    observation, _ = env.reset(seed=seed)
    for _ in range(steps):
        names = env.observation_names
        if isinstance(names, dict):
            names = [name for key in observation for name in names[key]]
            observation = np.concatenate(list(observation.values()))
        assert len(set(names)) == len(names)
        yield dict(zip(names, observation.tolist(), strict=True))
        observation, _, done, _, _ = env.step(env.baseline_action())
        if done:
            return


def close_to(expected):
    return pytest.approx(expected, abs=1e-5)


def half_at(typical, amount):
    return amount / (abs(amount) + typical)


def vehicles_in(world, service, zone, busy):
    return sum((v["service"], v["zone"], v["busy"]) == (service, zone, busy) for v in world.vehicles)


def by_zone(env):
    world = env.episode.world
    now_s = env.episode.now_s
    expected = {"time_left": max(1 - now_s / env.scenario.duration_s, 0)}
    for zone in range(3):
        for at, (name, service) in enumerate(env.scenario.config.fleet.items()):
            expected[f"idle[{name},{zone}]"] = half_at(service.size / 12, vehicles_in(world, at, zone, False))
            expected[f"busy[{name},{zone}]"] = half_at(service.size / 3, vehicles_in(world, at, zone, True))
        here = [r for r in world.riders if world.roads.zone_of[r["origin"]] == zone]
        recent = [r for r in here if now_s - 600 <= r["request_s"] < now_s]
        expected[f"recent[{zone}]"] = half_at(5 / 3, len(recent))
        expected[f"unserved[{zone}]"] = half_at(5 / 3, sum(r["vehicle"] < 0 for r in recent))
    return expected


@pytest.mark.parametrize("name", ["BatchedPricing", "Dispatch", "Rebalancing"])
def test_the_road_environments_that_decide_by_zone(name):
    env = make(name, scenario=random_scenario(1, duration_s=1200))
    for seen in walk(env, 30):
        assert seen == close_to(by_zone(env))


def test_dispatch_by_candidate():
    env = make("Dispatch", scenario=random_scenario(1), action="candidates", max_candidates=40)
    place = env.scenario.network.xy_m / np.abs(env.scenario.network.xy_m).max()
    listed = 0
    for seen in walk(env, 15):
        world = env.episode.world
        expected = dict.fromkeys(seen, 0.0) | by_zone(env)
        for at, trip in enumerate(env.episode.dispatcher.rounds.columns):
            vehicle = world.vehicles[trip["vehicle"]]
            features = {
                "mask": 1,
                "new_riders": half_at(1, trip["new_riders"]),
                "stops": half_at(4, trip["stop_count"]),
                "delay": half_at(600, trip["delay_s"]),
                "added_time": half_at(600, trip["added_s"]),
                "seat_time": half_at(600, trip["seat_s"]),
                "load": vehicle["load"] / vehicle["capacity"],
            }
            features["vehicle_x"], features["vehicle_y"] = place[world.node[trip["vehicle"]]]
            features["end_x"], features["end_y"] = place[trip["end_node"]]
            expected |= {f"{name}[{at}]": value for name, value in features.items()}
            listed += 1
        assert seen == close_to(expected)
    assert listed > 10


def test_sequential_pricing():
    env = make("SequentialPricing", scenario=random_scenario(1))
    for r, seen in enumerate(walk(env, 40)):
        market = env.episode.market
        world = market.world
        rider = world.riders[r]
        now_s = rider["request_s"]
        zones = {end: world.roads.zone_of[rider[end]] for end in ("origin", "destination")}
        expected = dict.fromkeys(seen, 0.0) | {
            "time_left": 1 - now_s / 600,
            "request_duration": half_at(600, rider["direct_s"]),
            "request_reference_price": half_at(
                12, max(market.trips[r]["fare"], -1 / env.scenario.config.riders.per_dollar)
            ),
            "request_taxi_dislike": half_at(2, -market.trips[r]["outside"]),
        }
        for end, zone in zones.items():
            earlier = [q for q in world.riders[: r + 1] if world.roads.zone_of[q["origin"]] == zone]
            faded = sum(math.exp((q["request_s"] - now_s) / 600) for q in earlier)
            expected[f"recent_at_{end}"] = half_at(1 + 5 / 3, faded)
        for at, (name, service) in enumerate(env.scenario.config.fleet.items()):
            per_zone = 1 + service.size / 3
            for end, zone in zones.items():
                expected[f"idle_at_{end}[{name}]"] = half_at(
                    per_zone / 4, vehicles_in(world, at, zone, False)
                )
                expected[f"busy_at_{end}[{name}]"] = half_at(per_zone, vehicles_in(world, at, zone, True))
            offer = market.offers[at, 0]
            if offer["vehicle"] >= 0:
                expected |= {
                    f"offer_available[{name}]": 1,
                    f"offer_wait[{name}]": (offer["pickup_s"] - now_s) / 150,
                    f"offer_detour[{name}]": half_at(
                        300, offer["dropoff_s"] - offer["pickup_s"] - rider["direct_s"]
                    ),
                    f"offer_cost[{name}]": half_at(5, market.menu[at]["cost"]),
                    f"offer_vehicle_busy[{name}]": float(world.vehicles[offer["vehicle"]]["busy"]),
                }
        assert seen == close_to(expected)


def test_microtransit():
    overrides = {"days": 2, "region.nodes_per_side": 11, "demand.requests_per_hour": 40}
    env = make("Microtransit", overrides=overrides)
    for seen in walk(env, 300):
        day = env.episode.day
        r = day.terms[0]["next_rider"]
        modes = dict(zip(MODES, day.attributes[r], strict=True))
        estimate = env.episode.learner.estimate()
        shares = {
            "car_time": half_at(30, modes["car"][1]),
            "car_cost": half_at(5, modes["car"][2]),
            "fleet_busy": day.world.vehicles["busy"].mean(),
            "time_left": 1 - day.world.riders[r]["request_s"] / env.scenario.duration_s,
            "days_left": 1 - len(env.episode.days) / 2,
        }
        for at, mode in enumerate(["rideshare", "rideshare_transit", "transit"]):
            shares[f"time_outside[{mode}]"] = half_at(30, modes[mode][0])
            shares[f"time_inside[{mode}]"] = half_at(30, modes[mode][1])
            shares[f"available[{mode}]"] = day.available[r, at]
        for mode, offer in zip(["rideshare", "rideshare_transit"], day.menu, strict=True):
            shares |= {f"{name}[{mode}]": half_at(5, max(offer[name], 0)) for name in ("fare", "cost")}
        for name, value in zip(["time_outside", "time_inside", "price"], estimate.coefficients, strict=True):
            shares[f"estimated_dislike[{name}]"] = half_at(0.05, max(-value, 0))
        for nest, scale in zip(["active", "auto", "public"], estimate.scales, strict=True):
            shares[f"estimated_scale[{nest}]"] = half_at(1, scale)
        assert seen == close_to({name: 2 * share - 1 for name, share in shares.items()})


def test_fleet_design():
    env = make("FleetDesign", overrides={"days": 3, "demand.scale": 0.5}, baseline="adaptive")
    config = env.scenario.config
    for day, seen in enumerate(walk(env, 3)):
        travellers = env.days.travellers
        last = env.days.figures[-1] if day else {}
        most = 3 * sum(service.sizes[1] for service in config.fleet.values()) * env.scenario.duration_s / 3600
        shares = {"days_left": 1 - day / 3, "demand": half_at(most, travellers.requests.size)}
        for at, (name, service) in enumerate(config.fleet.items()):
            shares[f"size_{name}"] = np.interp(env.days.design.sizes[at], service.sizes, [0, 1])
            if config.is_pooled(name):
                shares[f"discount_{name}"] = np.interp(
                    env.days.design.discounts[at], service.discounts, [0, 1]
                )
            asked = env.days.world.riders[env.days.world.riders["service"] == at] if day else []
            shares[f"last_share[{name}]"] = len(asked) / last["requests"] if day else 0
            shares[f"last_refused[{name}]"] = np.mean(asked["vehicle"] < 0) if len(asked) else 0
            shares[f"remembered_service_rate[{name}]"] = travellers.service_rate[at, travellers.pair].mean()
            shares[f"remembered_wait[{name}]"] = (
                travellers.wait_s[at, travellers.pair].mean() / config.limits.max_wait_s
            )
        assert seen == close_to({name: 2 * share - 1 for name, share in shares.items()})


def test_fixed_route():
    env = make("FixedRoute", overrides={"days": 4, "stations.count": 5})
    env.reset(seed=0)
    observation = env.step(np.float32([-1, -1, 0.5, -1]))[0]
    service = env.service
    last = service.days[-1]
    assert 0 < last.served < last.requests
    assert dict(zip(env.observation_names, observation, strict=True)) == close_to(
        {
            "days_left": 0.5,
            "awareness": 2 * service.awareness - 1,
            "demand": math.log(service.level),
            "last_adoption": 8 * last.served / last.travellers - 1,
            "last_refused": 1 - 2 * last.served / last.requests,
            "last_peak_load": 2
            * np.mean([max(run) for run in service.loads])
            / env.scenario.config.shuttle.seats
            - 1,
        }
    )


def test_dial_a_ride():
    env = make("DialARide", overrides={"instance.requests": 24, "instance.vehicles": 3})
    for turn, seen in enumerate(walk(env, 24)):
        bookings = env.bookings
        instance = bookings.problem.instance
        revenue = bookings.problem.revenue
        rules = bookings.rules
        r = bookings.request
        unit = instance.max_ride_min
        wanted = rules.stops[r]["earliest_min"]
        opens = instance.earliest_min[-2]
        expected = dict.fromkeys(seen, 0.0) | {
            "share_left": 1 - turn / 24,
            "time_of_day": (wanted - opens) / (instance.latest_min[-1] - opens),
            "revenue": revenue[r] / max(revenue),
            "direct_time": instance.travel_min[r, r + 24] / unit,
            "party": instance.party[r] / instance.capacity,
            "inbound": instance.inbound[r],
            "pickup_window": (rules.stops[r]["latest_min"] - wanted) / unit,
            "detour_allowed": (rules.requests["span_min"][r] - rules.leg_min[r, r + 24]) / unit,
        }
        for v, (route, offer) in enumerate(zip(env.routes(), bookings.offers, strict=True)):
            visits = bookings.plan.visits[v, : len(route.stops)]
            features = {
                "unused": not route.has_riders,
                "busy_until": (visits[-2]["earliest_min"] - wanted) / unit / 2,
            }
            if env.action_masks()[v + 1]:
                before = visits[offer["pickup_after"]]
                features |= {
                    "can_take": 1,
                    "gain": (revenue[r] - offer["cost"]) / revenue[r],
                    "cheapness": min(bookings.offers["cost"]) / offer["cost"],
                    "arrival": (before["earliest_min"] + rules.leg_min[before["stop"], r] - wanted) / unit,
                    "shared": before["aboard"] > 0 or offer["dropoff_after"] > offer["pickup_after"],
                }
            expected |= {f"{name}[{v + 1}]": value for name, value in features.items()}
        assert seen == close_to({name: np.clip(float(value), -1, 1) for name, value in expected.items()})


def test_transit_routing():
    env = make("TransitRouting", baseline="first-arrival")
    model = env.model
    phases = set()

    def scaled(ticks, unit_s=300):
        return math.tanh(ticks * model.tick_s / unit_s)

    def chance(call, waited, ticks):
        arrived = model.arrived_by[call]
        return (arrived[int(min(waited + max(ticks, 0), model.horizon))] - arrived[waited]) / (
            1 - arrived[waited]
        )

    for seen in (seen for seed in range(6) for seen in walk(env, 50, seed)):
        journey = env.journey
        now = journey.now
        phases.add(now.phase)
        to_go = env.planner.mean_times.to(journey.trip.destination)
        aboard = to_go.leaving[now.call] if journey.mask[ABOARD] else math.inf
        left = now.left
        if now.phase == Phase.RIDING:
            aboard += model.tables.dwell_ticks[now.call]
            left -= model.tables.change_ticks[now.stop]
        calls = [call for call in now.to_come if to_go.leaving[call] < math.inf]
        calls = sorted(calls, key=lambda call: to_go.leaving[call] + model.mean_wait[call] / 2)[:4]
        waits = [to_go.leaving[call] + max(model.mean_wait[call] - now.waited / 2, 0) for call in calls]
        staying = min(waits, default=math.inf)
        expected = {name: -1.0 if name.startswith("walk") else 0.0 for name in seen} | {
            now.phase.name.lower(): 1,
            "time_left": scaled(now.left, 1800),
            "time_waited": scaled(now.waited, 1800),
            "slack_aboard": scaled(now.left - aboard),
            "slack_at_stop": scaled(left - staying),
            "stop_saves": 0 if aboard == staying else scaled(aboard - staying),
        }
        for rank, call in enumerate(calls):
            ride = to_go.leaving[call]
            expected |= {
                f"line_present[{rank}]": 1,
                f"line_slack[{rank}]": scaled(left - ride),
                f"line_saves[{rank}]": scaled(aboard - ride),
                f"line_chance_in_slack[{rank}]": chance(call, now.waited, left - ride),
                f"line_chance_in_saving[{rank}]": chance(call, now.waited, aboard - ride),
            }
        if now.phase != Phase.WAITING:
            for rank, (stop, ticks) in enumerate(zip(*model.walks_at(now.stop), strict=True)):
                expected[f"walk_slack[{rank}]"] = scaled(now.left - ticks - to_go.waiting[stop])
        assert seen == close_to(expected)
    assert phases == set(Phase)
