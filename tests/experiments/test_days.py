"""Where recorded days repeat, the day is the unit."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from modgym import evaluate
from modgym.city.demand import RecordedDemand
from modgym.experiments.statistics import interval
from tests.commands import results
from tests.roads import random_scenario


def student(values):
    return pytest.approx((np.mean(values), *stats.ttest_1samp(values, 0).confidence_interval()))


def city_of(days, sampled=False):
    city = random_scenario(0, party=1)
    day = city.demand.recorded[0]
    city.demand = RecordedDemand([day.take(np.arange(10 + 9 * k)) for k in range(days)], 600, sampled)
    return city


def test_unequal_repeats_count_each_day_once_in_every_file(tmp_path):
    for _ in ("played", "reused"):
        found = evaluate("Dispatch", city_of(3), ["insertion", "rtv"], episodes=7, out=tmp_path)
        first, second = (np.array(found.values(policy, "vehicle_km")) for policy in found.episodes)
        saved = results(tmp_path)
        plain = saved["policies"]["insertion"]["vehicle_km"]
        paired = saved["differences"]["rtv"]["vehicle_km"]
        assert tuple(plain.values()) == student([first[day::3].mean() for day in range(3)])
        assert tuple(paired.values()) == student([(second - first)[day::3].mean() for day in range(3)])
        assert saved["days"] == 3
    assert "7 episodes of 3 recorded days" in (tmp_path / "report.html").read_text()
    assert pl.read_csv(tmp_path / "episodes.csv")["recorded_day"].to_list()[:7] == [0, 1, 2, 0, 1, 2, 0]


def test_one_day_has_no_interval_and_sampled_days_keep_theirs():
    one = evaluate("Dispatch", city_of(1), ["insertion"], episodes=3)
    assert len(set(one.values("insertion", "vehicle_km"))) > 1
    assert len(set(one.summary("insertion", "vehicle_km"))) == 1
    assert "1 recorded day" in one.title()
    sampled = evaluate("Dispatch", city_of(1, sampled=True), ["insertion"], episodes=3)
    assert sampled.days is None
    assert sampled.summary("insertion", "vehicle_km") == student(sampled.values("insertion", "vehicle_km"))


def test_demand_of_ones_own_that_repeats_is_seen_to():
    class Alternating:
        days = 2
        recorded = city_of(2).demand.recorded

        def requests(self, draw):
            return self.recorded[draw.episode % 2]

    city = city_of(1)
    city.demand = Alternating()
    assert evaluate("Dispatch", city, ["insertion"], episodes=5).days == 2


def test_microtransit_counts_the_days_within_its_episodes():
    found = evaluate("Microtransit", city_of(4), ["fixed-fare"], episodes=5, overrides={"days": 2})
    assert found.replayed[:3] == [["0", "1"], ["2", "3"], ["0", "1"]]
    returns = np.array(found.values("fixed-fare", "return"))
    assert found.summary("fixed-fare") == student([returns[::2].mean(), returns[1::2].mean()])


@pytest.mark.parametrize("length", [3, 5])
def test_overlapping_episodes_give_the_interval_of_the_days_behind_them(length):
    days = np.array([3.0, 10.0, 4.0, 8.0])
    replayed = [[(episode * length + day) % 4 for day in range(length)] for episode in range(11)]
    assert interval([days[each].mean() for each in replayed], replayed) == student(days)


def test_an_instance_file_is_one_day(tmp_path):
    stops = ["0 0 0 0 0 0 1440", "1 1 1 3 1 0 1440", "2 5 5 3 -1 60 75", "3 0 0 0 0 0 1440"]
    (tmp_path / "one.txt").write_text("\n".join(["1 2 480 3 30", *stops]))
    found = evaluate("DialARide", None, ["greedy"], 3, overrides={"instance.path": str(tmp_path / "one.txt")})
    assert found.days == 1
    assert found.config["scenario_name"] == "one"
