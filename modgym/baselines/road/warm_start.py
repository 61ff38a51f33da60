"""A fleet that is already at work when an episode begins."""

import numpy as np

from modgym.base.draw import Draw
from modgym.baselines.road.prices import OPTIMAL, Tariff
from modgym.baselines.road.sequential import run_insertion, run_market
from modgym.sim.road.market import new_market
from modgym.sim.road.motion import advance, hold_until
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.state import World, earlier_draw, new_world


def start_warm(world: World, scenario: RoadScenario, draw: Draw, riders_choose: bool) -> None:
    """Leave the vehicles of a new world where and when `fleet_start.warm_up_s` of another day's work would.

    That work is the opening of a day from the history, under myopic prices if `riders_choose` and otherwise under
    plain insertion. So it is the same for every policy of an environment, and none of it is scored.
    """
    warm_up_s = min(scenario.config.fleet_start.warm_up_s, scenario.duration_s)
    if not warm_up_s:
        return
    earlier = earlier_draw(draw)
    day = scenario.requests(earlier)
    before = new_world(scenario, day.take(np.flatnonzero(day.time_s < warm_up_s)), earlier, world.node.copy())
    market = new_market(scenario, before, earlier)
    market.terms["reactive"] = True
    market.terms["pause_s"] = warm_up_s
    if riders_choose:
        unused = np.zeros((0, 0))
        run_market(market, Tariff(OPTIMAL, sharing=unused, surge_from=0.0, surge_peak=1.0, given=unused))
    else:
        run_insertion(market)
    advance(before, float(warm_up_s))

    stop_count = before.vehicles["stop_count"]
    last = before.stops[np.arange(len(stop_count)), stop_count - 1]
    busy = stop_count > 0
    left_s = last["arrival_s"] + before.rules["dwell_s"] - before.rules["road_now_s"]
    hold_until(world, np.where(busy, last["node"], before.node), np.where(busy, left_s, 0.0))
