import numpy as np
import pytest
from scipy import stats

from modgym.base.draw import Draw
from modgym.sim.road.scenario import RoadScenario

PER_DAY = 1000


def city(**variation):
    demand = {"start": "08:00", "end": "09:00", "requests_per_hour": PER_DAY, "variation": variation}
    return RoadScenario.load({"demand": demand})


def days(scenario, count):
    return [scenario.requests(Draw(episode=at)) for at in range(count)]


def shares(scenario, day):
    return np.bincount(scenario.zones.of_node[day.origin], minlength=len(scenario.zones)) / day.size


def test_levels_are_even_on_a_log_scale():
    powers = np.log([day.size / PER_DAY for day in days(city(level=4), 150)]) / np.log(4)
    assert stats.kstest(powers, stats.uniform(-1, 2).cdf).pvalue > 0.01


def test_places_vary_and_leave_the_total_alone():
    plain, varied = city(), city(place=0.8)
    spreads = [
        np.std([shares(each, day) for day in days(each, 40)], axis=0).mean() for each in (plain, varied)
    ]
    assert spreads[1] > 3 * spreads[0]
    assert np.mean([day.size for day in days(varied, 40)]) == pytest.approx(PER_DAY, rel=0.04)


def test_surges_add_their_share_at_every_time():
    all_s = np.concatenate([day.time_s for day in days(city(surges_per_hour=8, surge_share=0.5), 100)])
    usual_s = np.concatenate([day.time_s for day in days(city(), 100)])
    added = np.histogram(all_s, 4, (0, 3600))[0] - np.histogram(usual_s, 4, (0, 3600))[0]
    assert added / 100 == pytest.approx([8 * 0.5 * PER_DAY / 4 / 4] * 4, rel=0.2)


def test_a_draw_fixes_the_day_and_times_stay_in_order():
    scenario = city(level=2, place=0.5, surges_per_hour=2)
    day = scenario.requests(Draw(3, 1))
    assert all(map(np.array_equal, day, scenario.requests(Draw(3, 1))))
    assert (np.diff(day.time_s) >= 0).all()
    assert 0 <= day.time_s[0] <= day.time_s[-1] < 3600
    assert day.origin.dtype == city().requests(Draw()).origin.dtype
    assert scenario.changed({"demand.scale": 0}).requests(Draw()).size == 0
