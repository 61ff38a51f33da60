"""Model-predictive rebalancing: plan the fleet's flow over a horizon, and carry out the first step.

After Iglesias et al., "Data-Driven Model Predictive Control of Autonomous Mobility-on-Demand Systems".
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from modgym.base.jit import Array, compiled
from modgym.baselines.road.forecast import Forecast
from modgym.baselines.road.horizon import Horizon, best_flow, split_arrivals, tiers
from modgym.city.demand import Requests
from modgym.city.zones import Zones
from modgym.sim.road.clock import drive_times
from modgym.sim.road.motion import free_time, relocate_all
from modgym.sim.road.results import requested_between
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.state import NONE, World

_MOST_PERIODS = 8
"""Periods last a `step_s`, or longer if the horizon would have more than these."""
_MEMORY_S = 1800.0
"""Today's requests of so many seconds correct the forecast."""
_FIRST_NEIGHBOURS = 12
_LATER_NEIGHBOURS = 6
"""To how many of the nearest zones a vehicle may move, in the first period and in later ones."""
_MOVE_TIME_LOST = 0.5
"""The share of the drive between two zones' centres that a move loses: a vehicle can be hailed on the way."""
_THIN_HIRES = 4.0
"""Where a zone has only so many hires in a period, half are taken to be out of its vehicles' reach."""
_SPOTS_PER_HIRE = 0.5
"""So many likely origins, for each hire of the first period, should have a vehicle near."""
_MISSED_WEIGHT = 100
"""Among likely origins, that of a request missed today counts so many times: it shows where vehicles lack."""
_REACH = 0.5
"""A vehicle is near enough to a likely origin within this share of the longest wait."""
_LEAST_MOVE_COST = 1e-4
"""Keeps vehicles from moving for nothing where driving is free."""


class FirstStep:
    """The first period of a plan made now, which is carried out as vehicles come free.

    Args:
        scenario: The zones, limits and `rebalancing` settings.
        world: The fleet. All its services count as one.
        forecast: From the training days.
        riders_choose: Whether some requests will decline their offers.
    """

    def __init__(self, scenario: RoadScenario, world: World, forecast: Forecast, riders_choose: bool) -> None:
        config = scenario.config.rebalancing
        now_s = float(world.rules["now_s"][0])
        period_s = max(config.step_s, config.horizon_s / _MOST_PERIODS)
        periods = int(np.ceil(min(config.horizon_s, scenario.duration_s - now_s) / period_s))
        edges_s = (now_s + period_s * np.arange(periods + 1)).clip(max=scenario.duration_s)
        since_s = max(now_s - _MEMORY_S, 0.0)
        recent = requested_between(world, since_s, now_s)
        today = Requests(recent["request_s"], recent["origin"], recent["destination"], recent["party"])
        outlook = forecast.outlook(today, since_s, edges_s)
        hires = outlook.requests / _riders_per_vehicle(world)
        if riders_choose:
            hires *= (np.sum(recent["vehicle"] != NONE) + 1) / (len(recent) + 1)
        flow = best_flow(_horizon(scenario, world, hires, outlook.destinations, period_s))
        moves = whole_moves(flow.first_moves)

        self._reach_s = _REACH * scenario.config.limits.max_wait_s
        missed = recent["origin"][recent["vehicle"] == NONE]
        places = _places(np.r_[outlook.origins, missed.repeat(_MISSED_WEIGHT)], scenario.zones)
        self._spots = list(map(_evenly, places, np.round(_SPOTS_PER_HIRE * hires[0]).astype(np.int64)))
        source = np.repeat(np.tile(np.arange(len(moves)), len(moves)), moves.T.ravel())
        target = np.concatenate(list(map(_evenly, places, moves.sum(axis=0))))
        self._owed = [target[source == zone] for zone in range(len(moves))]
        """By zone, the nodes that its vehicles have yet to be sent to."""

    def carry_out(self, world: World, parked: Array) -> None:
        """Send `parked` vehicles where the plan owes some, and bring those that stay near their zone's requests."""
        vehicles = world.vehicles
        zone_of = vehicles["zone"][parked]
        relocating = vehicles["target"][~vehicles["busy"] & (vehicles["target"] != NONE)]
        target = np.full(len(parked), NONE)
        for zone in np.unique(zone_of):
            here = np.flatnonzero(zone_of == zone)
            if len(owed := self._owed[zone]):
                rows, columns = linear_sum_assignment(_table_s(world, owed, world.node[parked[here]]))
                target[here[columns]] = owed[rows]
                self._owed[zone] = np.delete(owed, rows)
                here = np.delete(here, columns)
            if len(here):
                coming = relocating[world.roads.zone_of[relocating] == zone]
                target[here] = self._cover(world, self._spots[zone], world.node[parked[here]], coming)
        sent = target != NONE
        relocate_all(world, parked[sent], target[sent])

    def _cover(self, world: World, spots: Array, nodes: Array, coming: Array) -> Array:
        """A spot or NONE for the vehicle at each of `nodes`, once those bound for `coming` have taken theirs."""
        if len(coming):
            spots = np.delete(spots, linear_sum_assignment(_table_s(world, spots, coming))[0])
        drive_s = _table_s(world, spots, nodes) * world.rules["traffic"][0]
        drive_s[drive_s <= self._reach_s] = 0
        rows, columns = linear_sum_assignment(drive_s)
        far = drive_s[rows, columns] > 0
        target = np.full(len(nodes), NONE)
        target[columns[far]] = spots[rows[far]]
        return target


def _table_s(world: World, targets: Array, nodes: Array) -> Array:
    """[target, node], in road time."""
    return world.roads.time_to[targets[:, None], nodes]


def _horizon(
    scenario: RoadScenario, world: World, hires: Array, destinations: Array, period_s: float
) -> Horizon:
    config = scenario.config.rebalancing
    now_s = float(world.rules["now_s"][0])
    periods, zones = hires.shape
    between = np.ix_(scenario.zones.centre, scenario.zones.centre)
    drive_s = drive_times(world.clock, now_s, world.roads.time_to[between].T)
    nearness = drive_s.argsort(axis=1, kind="stable").argsort(axis=1)
    neighbours = np.where(np.arange(periods) == 0, _FIRST_NEIGHBOURS, _LATER_NEIGHBOURS)
    free_s = np.maximum(free_times(world) - now_s, 0)
    supply = split_arrivals(free_s / period_s, world.vehicles["zone"], periods, zones).sum(axis=1)
    tier_size, tier_chance = tiers(hires, config.demand_spread)
    return Horizon(
        supply=supply.reshape(periods, zones),
        tier_size=tier_size,
        tier_chance=tier_chance * (hires / (hires + _THIN_HIRES))[..., None],
        trip_share=destinations,
        trip_periods=(drive_s + scenario.config.limits.max_wait_s / 2) / period_s,
        can_move=(nearness <= neighbours[:, None, None]) & ~np.eye(zones, dtype=bool),
        move_periods=_MOVE_TIME_LOST * drive_s / period_s,
        move_cost=_LEAST_MOVE_COST + config.km_penalty * world.roads.length_to[between].T / 1000,
    )


@compiled
def free_times(world: World) -> Array:
    """The wall time at which each vehicle ends its last ride, or its relocation."""
    free_s = np.empty(len(world.vehicles))
    for v in range(len(free_s)):
        free_s[v] = free_time(world, v)
    return free_s


def whole_moves(moves: Array) -> Array:
    """Round [from, to] so that each zone's total is rounded too."""
    return np.diff(moves.cumsum(axis=1).round(), prepend=0).astype(np.int64)


def _riders_per_vehicle(world: World) -> float:
    """How many requests a vehicle with a plan is looking after at present, on average."""
    working = world.vehicles["stop_count"] > 0
    riders = np.where(world.vehicles["pooled"], world.stops["dropoffs_left"][:, 0], 1)[working]
    return float(riders.mean()) if len(riders) else 1.0


def _places(origins: Array, zones: Zones) -> list[Array]:
    """By zone, its share of `origins` in order, or its centre if it has none."""
    nodes = np.argsort(zones.of_node, kind="stable")
    origins = nodes.repeat(np.bincount(origins, minlength=len(nodes))[nodes])
    parts = np.split(origins, np.searchsorted(zones.of_node[origins], np.arange(1, len(zones))))
    return [part if len(part) else zones.centre[[zone]] for zone, part in enumerate(parts)]


def _evenly(places: Array, count: int) -> Array:
    return places[((np.arange(count) + 0.5) * len(places) / max(count, 1)).astype(np.int64)]
