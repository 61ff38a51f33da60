import numpy as np
import pytest
from matplotlib.figure import Figure

from modgym import InputError
from modgym.base.draw import Draw
from modgym.sim.dial_a_ride.scenario import DialARideScenario
from modgym.sim.road.scenario import RoadScenario
from tests.sim.dial_a_ride.test_instance_file import TEXT

SERVICE_MIN = 3
WINDOW_MIN = 15
ZONED = {
    "zones": {"south": [0, -5], "north": [0, 5]},
    "classes": {"rich": {"dropoff_zone": "north", "ride_value_per_h": 30, "confidence": 0.8}, "other": {}},
}


def problem_of(settings, draw=None):
    return DialARideScenario.load(settings).problem(draw or Draw())


def test_requests_depend_on_the_draw_and_not_on_the_fare():
    points = problem_of({}).instance.points
    assert np.array_equal(points, problem_of({"fare": {"distance": 1}}).instance.points)
    assert not np.array_equal(points, problem_of({}, Draw(split="train")).instance.points)
    assert problem_of({}).instance.inbound.tolist() == [True, False] * 36


def test_classes_and_the_three_fares():
    problem = problem_of(ZONED | {"fare": {"flat": {"rich": 9, "other": 4}}})
    pickups, dropoffs = np.split(problem.instance.points[:-2], 2)
    rich = dropoffs[:, 1] > 0
    assert problem.riders.fare == pytest.approx(np.where(rich, 9, 4))
    assert problem.riders.confidence == pytest.approx(np.where(rich, 0.8, 0.95))
    assert problem.riders.ride_value_per_min == pytest.approx(np.where(rich, 30, 10.6) / 60)
    by_distance = problem_of(ZONED | {"fare": {"distance": {"rich": 2, "other": 1}}})
    distance = np.linalg.norm(dropoffs - pickups, axis=1)
    assert by_distance.riders.fare == pytest.approx(np.where(rich, 2, 1) * distance)
    by_zone = problem_of(ZONED | {"fare": {"zone": 10, "zone_weights": {"south": {"north": 1.5}}}})
    assert by_zone.riders.fare == pytest.approx(np.where(rich & (pickups[:, 1] < 0), 15, 10))


def test_classes_are_drawn_by_share():
    riders = problem_of({"instance": {"requests": 600}, "classes": {"a": {"share": 3}, "b": {}}}).riders
    assert np.mean(riders.class_name == "a") == pytest.approx(0.75, abs=0.05)


def test_a_file_beside_its_scenario_with_a_changed_fleet(tmp_path):
    (tmp_path / "two.txt").write_text(TEXT)
    (tmp_path / "mine.yaml").write_text("instance: {path: two.txt, capacity: 1}\n")
    scenario = DialARideScenario.load(tmp_path / "mine.yaml")
    assert "1 requests have a party too large for a vehicle" in scenario.describe()
    assert (scenario.vehicles, scenario.changed({"instance.vehicles": 5}).vehicles) == (2, 5)
    scenario.draw(figure := Figure())
    assert figure.axes[0].get_title() == "mine: 2 requests"


def test_road_instances_are_the_road_scenarios_trips():
    settings = {
        "instance": {"road": "small", "requests": 12},
        "routing_cost": {"per_min": 0.1, "depot_leg": 2.5},
    }
    problem = problem_of(settings)
    road = RoadScenario.load("small", {"demand.party_size": "recorded"})
    instance = problem.instance
    trips = road.requests(Draw())
    node_at = {point: node for node, point in enumerate(zip(road.network.lon, road.network.lat, strict=True))}
    nodes = [node_at[tuple(point)] for point in instance.points[:-2]]
    for request, (origin, destination) in enumerate(zip(nodes[:12], nodes[12:], strict=True)):
        direct_min = road.tables.time_to[destination, origin] / 60
        assert instance.direct_min[request] == pytest.approx(direct_min)
        if request % 2 == 0:  # inbound
            opens_min = instance.earliest_min[request]
        else:
            opens_min = instance.earliest_min[12 + request] - SERVICE_MIN - direct_min
        departure_s = 60 * (opens_min + WINDOW_MIN / 2) - road.start_s
        same = (trips.origin == origin) & (trips.destination == destination)
        assert np.abs(trips.time_s[same] - departure_s).min() < 0.1
    assert (problem.cost[-2, 0], problem.cost[12, -1], problem.cost[-2, -1]) == (2.5, 2.5, 0)


def test_hotspots_limit_the_ends():
    source = {"road": "small", "requests": 20, "hotspots": {"pickups": 40, "dropoffs_per_zone": 6}}
    assert len(np.unique(problem_of({"instance": source}).instance.points[20:40], axis=0)) <= 6
    with pytest.raises(InputError, match=r"Lower instance\.requests"):
        problem_of({"instance": source | {"requests": 2000}})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fare": {"flat": 5, "distance": 1}}, "one of them to null"),
        ({"fare": {"flta": 5}}, "Did you mean 'flat'"),
        ({"fare": {"flat": -5}}, "greater than or equal to 0"),
        ({"fare": {"flat": {"rich": 5}}}, "classes are everyone"),
        ({"fare": {"zone_weights": {"a": {"a": 2}}}}, "needs a base fare"),
        ({"chance": {"confidence": 95}}, "less than 1"),
        (ZONED | {"classes": {"a": {"dropoff_zone": "nort"}}}, "Did you mean 'north'"),
        (ZONED | {"classes": {"a": {"dropoff_zone": "north"}}}, "'south' have no class"),
        ({"instance": {"path": "a.txt", "requests": 5}}, "does not apply to a file"),
        ({"instance": {"path": "absent.txt"}}, "Check the path"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        problem_of(settings)


def test_peaks_draw_their_shares_of_the_requests():
    peaks = [{"start_min": 60, "end_min": 70, "share": 0.5}, {"start_min": 150, "end_min": 155, "share": 0.2}]
    even = problem_of({"instance": {"requests": 600}}).instance
    peaked = problem_of({"instance": {"requests": 600, "peaks": peaks}}).instance
    tight = np.arange(600) + 600 * ~even.inbound
    opens_min = peaked.earliest_min[tight]
    kept = opens_min == even.earliest_min[tight]
    first = ~kept & (opens_min >= 60) & (opens_min < 70)
    second = ~kept & (opens_min >= 150) & (opens_min < 155)
    assert (kept | first | second).all()
    assert [first.mean(), second.mean()] == pytest.approx([0.5, 0.2], abs=0.05)
    assert peaked.latest_min[tight] - opens_min == pytest.approx(WINDOW_MIN)
    assert np.array_equal(peaked.points, even.points)


@pytest.mark.parametrize(
    ("instance", "message"),
    [
        ({"peaks": [{"start_min": 70, "end_min": 60, "share": 0.5}]}, "ends before it starts"),
        ({"peaks": [{"start_min": 60, "end_min": 70, "share": 0.6}] * 2}, "more than 1"),
        ({"peaks": [{"start_min": 60, "end_min": 241, "share": 0.5}]}, "day of 240 min"),
        ({"peaks": [{"start_min": 60, "end_min": 70, "share": 0.5}], "road": "small"}, "does not apply"),
    ],
)
def test_bad_peaks_are_refused(instance, message):
    with pytest.raises(InputError, match=message):
        DialARideScenario.load({"instance": instance})
