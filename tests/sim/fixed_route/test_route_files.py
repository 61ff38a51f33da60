import numpy as np
import pytest

from modgym import InputError
from modgym.sim.fixed_route.gravity import Gravity, fit_gravity
from modgym.sim.fixed_route.route import generated_stations
from modgym.sim.fixed_route.route_files import read_stations
from modgym.sim.fixed_route.scenario import FixedRouteScenario

STATIONS = "Stop,order,lat,lon,outer\nMill,2,40.71,-74,no\nQuay,1,40.70,-74,yes\nPark,3,40.71,-73.99,\n"
FLOWS = "from,to,trips\nQuay,Mill,100\nQUAY,Park,50.5\nPark,Quay,30\nMill,Mill,7\n"


@pytest.fixture
def load(tmp_path):
    def scenario(stations=STATIONS, flows=FLOWS, **overrides):
        (tmp_path / "stations.csv").write_text(stations)
        (tmp_path / "flows.csv").write_text(flows)
        (tmp_path / "route.yaml").write_text("stations: {path: stations.csv}\nflows: {path: flows.csv}")
        return FixedRouteScenario.load(tmp_path / "route.yaml", overrides)

    return scenario


def test_a_route_is_read_and_what_it_cannot_carry_is_reported(load, caplog):
    scenario = load()
    assert scenario.stations.ids == ("Quay", "Mill", "Park")
    assert scenario.stations.outer.tolist() == [True, False, False]
    assert scenario.pairs.km == pytest.approx([1.112, 1.955, 0.843], abs=0.001)
    assert scenario.pairs.trips.tolist() == [100, 50.5, 0]
    for note in ("7 trips that end at their own", "30 trips against", "1 pairs without a row"):
        assert note in caplog.text
    assert load(**{"shuttle.both_ways": True}).pairs.trips.sum() == 180.5


def test_distance_follows_a_turned_street_grid(load):
    along = np.degrees(np.arctan2(0.843, 1.112))
    assert load(**{"stations.grid_angle_deg": along}).pairs.km[1] == pytest.approx(
        np.hypot(0.843, 1.112), 0.001
    )


def test_missing_flows_come_from_a_gravity_model_fitted_to_the_rest(load):
    stations = generated_stations(6)
    truth = Gravity(factor=2e-7, origin_income=-0.3, destination_income=0.6, distance=1.2)
    flows = truth.flows(stations)
    rows = zip(stations.ids, *stations.xy_m.T, stations.population, stations.income, strict=True)
    table = "id,x_m,y_m,population,income\n" + "\n".join(",".join(map(str, row)) for row in rows)
    given = [f"{i + 1},{j + 1},{flows[i, j]}" for i in range(6) for j in range(6) if (i + j) % 3]
    scenario = load(table, "\n".join(["origin,destination,trips", *given]))
    assert scenario.pairs.trips == pytest.approx(flows[np.triu_indices(6, 1)])
    assert fit_gravity(stations, flows) == pytest.approx(truth)
    counts = np.random.default_rng(0).poisson(flows / 20).astype(float)
    assert fit_gravity(stations, counts).flows(stations).sum() == pytest.approx(counts.sum())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"stations": STATIONS + "Mill,4,40.8,-74,"}, "line 5.*twice"),
        ({"stations": STATIONS + "Dock,4,40.70,-74,"}, "line 5.*earlier station"),
        ({"stations": STATIONS + "Dock,4,0,0,"}, "line 5.*1,000 km"),
        ({"stations": STATIONS + "Total,4,41,-74,"}, "line 5.*a sum"),
        ({"stations": "station,lat\na,1\nb,2"}, "lon and lat"),
        ({"stations": "station,x_m,y_m\na,1,1"}, "needs 2"),
        ({"flows": FLOWS + "Quai,Park,1"}, "line 6.*Did you mean 'Quay'"),
        ({"flows": FLOWS + "Quay,Park,1"}, "line 6.*twice"),
        ({"flows": FLOWS + "Mill,Park,-1"}, "negative"),
        ({"flows.missing": "gravity"}, "population"),
        ({"shuttle.round_trip_min": 1}, "one way"),
    ],
)
def test_faults_are_located(load, arguments, message):
    with pytest.raises(InputError, match=message):
        load(**arguments).describe()


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("station,x_m,y_m,minutes\na,0,0,0\nb,2000,0,6\n", None),
        ("station,x_m,y_m,minutes\na,0,0,0\nb,2000,0,360\n", "0.3 km/h"),
        ("station,x_m,y_m,minutes\na,0,0,0\nb,2000,0,0.1\n", "1,200.0 km/h"),
        ("station,x_m,y_m\na,0,0\nb,2,0\n", "gap between stations is 2 m"),
        ("station,lon,lat\na,40.7,-74\nb,40.72,-74\n", "swapped"),
        ("station,x_m,y_m,income\na,0,0,61\nb,2000,0,72\n", "not thousands"),
        ("station,x_m,y_m,residents\na,0,0,900\nb,2000,0,700\n", "did not use residents"),
    ],
)
def test_doubtful_stations_are_a_warning(tmp_path, caplog, text, warning):
    (tmp_path / "stations.csv").write_text(text)
    read_stations(tmp_path / "stations.csv")
    assert warning in caplog.text if warning else not caplog.text
