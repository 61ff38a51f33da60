"""Models are fitted to days of known make, and the days that they give are measured again."""

import datetime
import pickle

import numpy as np
import pytest

from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.city.demand import Requests, joined
from modgym.city.demand_model.fit import fit_demand_model
from modgym.city.demand_model.model import DemandModel, ModelledDemand
from modgym.city.network import RoadNetwork
from tests.conftest import ROOT

H = 3600
MONDAY = datetime.date(2024, 1, 1)
SATURDAY = datetime.date(2024, 1, 6)
DISTRICTS = 6
NODES = 2 * DISTRICTS
BUSY_NODE_SHARE = 0.8
PARTY_SHARES = [0.7, 0.2, 0.1]
PER_QUARTER = np.repeat([400, 800, 600, 300], 4)  # from 16:00 to 20:00
FLOWS = 1 + 3 * np.roll(np.eye(DISTRICTS), 1, axis=1)
FLOWS /= FLOWS.sum()


def ring(lon, lat):
    nodes = np.arange(len(lon))
    ones = np.ones(len(lon))
    return RoadNetwork.build(nodes, lon, lat, nodes, np.roll(nodes, 1), 60 * ones, 500 * ones)


# Districts 22 km apart, each with a busy node and a quiet one 1.1 km north of it.
TOWN = ring(np.repeat(np.arange(DISTRICTS) * 0.2, 2), np.tile([0, 0.01], DISTRICTS))


def weekdays(count):
    return np.busday_offset(MONDAY, range(count)).tolist()


def make_day(rng, level=0.0, timing=0.0, origins=0.0, destinations=0.0, scale=1.0):
    """Timing is an autoregression that lasts 30 minutes; origins swing all day, and destinations by the quarter."""
    memory = np.exp(-0.5)
    swing = [rng.normal()]
    for _ in PER_QUARTER[1:]:
        swing.append(memory * swing[-1] + np.sqrt(1 - memory**2) * rng.normal())
    rate = PER_QUARTER * np.exp(timing * np.array(swing))
    rate *= scale * rng.lognormal(-(level**2) / 2, level) * PER_QUARTER.sum() / rate.sum()
    flows = (
        FLOWS * rng.lognormal(0, origins, (DISTRICTS, 1)) * rng.lognormal(0, destinations, (16, 1, DISTRICTS))
    )
    counts = rng.poisson(rate[:, None, None] * flows / flows.sum(axis=(1, 2), keepdims=True))
    quarter, *districts = np.repeat(np.indices(counts.shape).reshape(3, -1), counts.ravel(), axis=1)
    size = len(quarter)
    ends = [2 * district + (rng.random(size) > BUSY_NODE_SHARE) for district in districts]
    party = rng.choice([1, 2, 3], size, p=PARTY_SHARES)
    return Requests(16 * H + 900.0 * quarter + rng.integers(900, size=size), *ends, party).in_order()


def make_days(count, **spread):
    rng = np.random.default_rng(count)
    return {date: make_day(rng, **spread) for date in weekdays(count)}


def at_times(time_s, seed=0):
    ends = np.random.default_rng(seed).integers(NODES, size=(2, len(time_s)))
    return Requests(np.sort(time_s).astype(float), *ends, np.ones(len(time_s), int))


def drawn_days(model, count, **options):
    demand = ModelledDemand(model, TOWN, 16 * H, 4 * H, **options)
    return [demand.requests(Draw(episode=episode)) for episode in range(count)]


def spreads(days):
    """Standard deviations of logarithms: the total, quarters' shares, origins' shares, and destinations' by quarter."""
    counts = np.zeros((len(days), 16, DISTRICTS, DISTRICTS))
    for table, day in zip(counts, days, strict=True):
        np.add.at(table, ((day.time_s // 900).astype(int) % 16, day.origin // 2, day.destination // 2), 1)
    tables = [counts.sum(axis=(2, 3)), counts.sum(axis=(1, 3)), counts.sum(axis=2)]
    shares = [table / table.sum(axis=-1, keepdims=True) for table in tables]
    return [np.sqrt(np.log(table).var(axis=0).mean()) for table in [counts.sum(axis=(1, 2, 3)), *shares]]


@pytest.fixture(scope="module")
def varied_days():
    return make_days(100, level=0.15, timing=0.1, origins=0.2, destinations=0.15)


@pytest.fixture(scope="module")
def model(varied_days):
    return fit_demand_model(varied_days, TOWN)


def test_known_variances_and_their_durations_are_recovered(model):
    level, timing, place = model.variation

    def deviation(swings):
        return np.sqrt(sum(swing.variance for swing in swings))

    assert np.sqrt(level) == pytest.approx(0.15, rel=0.2)
    assert deviation(swing for swing in timing if swing.lasts_s == 1800) == pytest.approx(0.1, rel=0.2)
    origins = [swing for swing in place if swing.on_origins]
    destinations = [swing for swing in place if swing.on_destinations]
    assert deviation(swing for swing in origins if swing.lasts_s == np.inf) == pytest.approx(0.2, rel=0.2)
    assert deviation(swing for swing in destinations if swing.lasts_s == 0) == pytest.approx(0.15, rel=0.2)
    assert deviation(swing for swing in origins if swing.lasts_s < np.inf) < 0.05
    assert deviation(swing for swing in destinations if swing.lasts_s > 0) < 0.05


def test_drawn_days_differ_as_the_recorded_ones_do(model, varied_days):
    assert spreads(drawn_days(model, 200)) == pytest.approx(spreads(varied_days.values()), rel=0.12)


def test_drawn_days_have_the_known_means(model, varied_days):
    trips = joined(drawn_days(model, 200, parties=True))
    assert trips.size / 200 == pytest.approx(np.mean([day.size for day in varied_days.values()]), rel=0.03)
    by_quarter = np.bincount((trips.time_s // 900).astype(int)) / trips.size
    assert by_quarter == pytest.approx(PER_QUARTER / PER_QUARTER.sum(), rel=0.05)
    flows = np.bincount(trips.origin // 2 * DISTRICTS + trips.destination // 2) / trips.size
    assert flows == pytest.approx(FLOWS.ravel(), rel=0.08)
    assert np.mean(trips.origin % 2 == 0) == pytest.approx(BUSY_NODE_SHARE, abs=0.01)
    assert np.bincount(trips.party)[1:] / trips.size == pytest.approx(PARTY_SHARES, abs=0.005)


@pytest.mark.parametrize("scale", [1, 0.02])
def test_poisson_noise_is_not_taken_for_a_spread(scale):
    level, timing, place = fit_demand_model(make_days(20, scale=scale), TOWN).variation
    poisson_variance_in_quarter = 1 / (scale * PER_QUARTER.mean())
    assert level + sum(swing.variance for swing in timing) < 0.2 * poisson_variance_in_quarter
    assert sum(swing.variance for swing in place) < 0.2 * poisson_variance_in_quarter * DISTRICTS


def test_places_within_a_zone_follow_the_end_and_the_time_and_short_trips_stay_rare():
    rng = np.random.default_rng(0)
    street = ring(np.arange(200) * 0.0005, np.zeros(200))  # nodes 56 m apart
    time_s = np.sort(rng.uniform(9 * H, 11 * H, 4000))
    origin = 2 * rng.integers(100, size=4000) + (time_s >= 10 * H)
    destination = rng.integers(200, size=4000)
    day = Requests(time_s, origin, destination, np.ones(4000, int)).take(np.abs(origin - destination) > 3)
    model = fit_demand_model({MONDAY: day}, street)
    trips = ModelledDemand(model, street, 9 * H, 2 * H, scale=10).requests(Draw())
    assert np.mean(trips.origin % 2 == (trips.time_s >= H)) > 0.85
    assert np.mean(trips.destination % 2 == (trips.time_s >= H)) == pytest.approx(0.5, abs=0.05)
    assert np.mean(np.abs(trips.origin - trips.destination) <= 3) < 0.003


def test_a_peak_within_the_hour_and_the_weekend_are_kept_apart():
    rng = np.random.default_rng(0)
    peaked = at_times(np.append(rng.uniform(8 * H, 9 * H, 6000), rng.uniform(8.5 * H, 8.5 * H + 300, 1000)))
    model = fit_demand_model({MONDAY: peaked, SATURDAY: at_times(rng.uniform(10 * H, 12 * H, 3000))}, TOWN)
    assert (model.hours("weekday"), model.hours("weekend")) == ([(8 * H, 9 * H)], [(10 * H, 12 * H)])
    assert ModelledDemand(model, TOWN, 8.5 * H, 300).requests(Draw()).size == pytest.approx(1500, rel=0.1)
    assert ModelledDemand(model, TOWN, 10 * H, H, "weekend").requests(Draw()).size == pytest.approx(
        1500, rel=0.1
    )


def test_stray_rows_and_dates_are_left_out_and_counted(caplog):
    days = make_days(3)
    days[MONDAY] = joined([days[MONDAY], at_times([3 * H, 16 * H - 1, 20 * H, 23 * H])])
    days[SATURDAY] = at_times([17 * H, 18 * H])
    model = fit_demand_model(days, TOWN)
    assert (model.hours("weekday"), model.hours("weekend")) == ([(16 * H, 20 * H)], [])
    assert "left out 4 trips at times" in caplog.text
    assert "left out 2 trips on 1 dates" in caplog.text


def test_lulls_in_few_trips_are_covered():
    model = fit_demand_model({MONDAY: at_times(np.arange(8 * H, 18 * H + 1, 1800))}, TOWN)
    assert model.hours() == [(8 * H, 18.25 * H)]


def test_a_day_recorded_in_part_neither_lowers_the_mean_nor_counts_as_spread():
    days = make_days(3)
    days[MONDAY] = days[MONDAY].take(days[MONDAY].time_s >= 18 * H)
    sizes = [day.size for day in drawn_days(fit_demand_model(days, TOWN), 10)]
    assert sizes == pytest.approx([PER_QUARTER.sum()] * 10, rel=0.06)


def test_one_trip_is_a_model_that_says_what_it_lacks(caplog):
    trip = at_times([17 * H])
    model = fit_demand_model({SATURDAY: trip}, TOWN)
    assert "differ only by chance" in caplog.text
    trips = ModelledDemand(model, TOWN, 17 * H, 900, "weekend", scale=400).requests(Draw())
    assert trips.size == pytest.approx(400, rel=0.2)
    with pytest.raises(InputError, match=r"no weekdays\. It covers 17:00-17:15 on weekends"):
        ModelledDemand(model, TOWN, 17 * H, 900)


def test_a_window_may_pass_midnight():
    model = fit_demand_model({MONDAY: at_times(np.arange(0, 24 * H, 10))}, TOWN)
    trips = ModelledDemand(model, TOWN, 23 * H, 2 * H, scale=10).requests(Draw())
    assert np.bincount((trips.time_s // H).astype(int)) == pytest.approx([3600, 3600], rel=0.06)


@pytest.mark.parametrize(
    ("days", "message"),
    [
        ({}, "no trips"),
        ({MONDAY: at_times([25 * H])}, "outside 00:00-24:00"),
        ({MONDAY: at_times([H])._replace(origin=np.array([NODES]))}, "no nodes of the network"),
    ],
)
def test_unusable_days_are_refused(days, message):
    with pytest.raises(InputError, match=message):
        fit_demand_model(days, TOWN)


def test_a_draw_is_the_same_day_in_any_window_and_process(model):
    demand = ModelledDemand(model, TOWN, 16 * H, 4 * H, parties=True)
    whole = demand.requests(Draw(seed=3))
    assert (np.diff(whole.time_s) >= 0).all()
    window = ModelledDemand(model, TOWN, 17 * H + 100, H, parties=True)
    part = pickle.loads(pickle.dumps(window)).requests(Draw(seed=3))
    expected = whole.take((whole.time_s >= H + 100) & (whole.time_s < 2 * H + 100))
    np.testing.assert_array_equal(part, expected._replace(time_s=expected.time_s - H - 100))
    singles = ModelledDemand(model, TOWN, 16 * H, 4 * H)
    np.testing.assert_array_equal(singles.requests(Draw(seed=3)), whole._replace(party=np.ones(whole.size)))
    assert demand.requests(Draw(seed=3, split="train")).size != whole.size
    assert len({demand.fingerprint(), window.fingerprint(), singles.fingerprint()}) == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((15 * H, 2 * H), r"nothing from 15:00 to 16:00 on weekdays\. It covers 16:00-20:00 on weekdays"),
        ((19 * H, H + 1), "nothing from 20:00 to 20:05"),
        ((17 * H, H, "weekend"), "no weekends"),
        ((17 * H, H, "weekdy"), "Did you mean 'weekday'"),
        ((17 * H, 0), "End it after it starts"),
        ((17 * H, H, "weekday", -1), "0 or more"),
    ],
)
def test_what_is_not_covered_is_refused(model, arguments, message):
    with pytest.raises(InputError, match=message):
        ModelledDemand(model, TOWN, *arguments)


def test_a_smaller_network_keeps_the_trips_within_it_and_another_city_is_refused(model, caplog):
    west = ring(TOWN.lon[5::-1] + 0.001, TOWN.lat[5::-1])
    kept = ModelledDemand(model, west, 16 * H, 4 * H).requests(Draw())
    whole = drawn_days(model, 1)[0]
    inside = whole.take((whole.origin < 6) & (whole.destination < 6))
    np.testing.assert_array_equal(
        kept, inside._replace(origin=5 - inside.origin, destination=5 - inside.destination)
    )
    assert "left out 6 of the demand model's 12 places" in caplog.text
    logged_share = float(caplog.text.split("about ")[1].split("%")[0]) / 100
    assert logged_share == pytest.approx(1 - FLOWS[:3, :3].sum(), abs=0.02)
    with pytest.raises(InputError, match="another city"):
        ModelledDemand(model, ring(TOWN.lon, TOWN.lat + 1), 16 * H, H)


def test_equal_days_give_equal_files_which_give_equal_requests(tmp_path):
    days = make_days(3, level=0.1, origins=0.3)
    model = fit_demand_model(days, TOWN)
    model.save(tmp_path / "a.npz")
    fit_demand_model(dict(reversed(days.items())), TOWN).save(tmp_path / "b")
    assert (tmp_path / "a.npz").read_bytes() == (tmp_path / "b").read_bytes()
    loaded = DemandModel.load(tmp_path / "b")
    assert loaded.fingerprint == model.fingerprint
    np.testing.assert_array_equal(drawn_days(loaded, 1), drawn_days(model, 1))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "newer modgym"),
        ({"format": None}, "no format version"),
        ({"flows": None}, "lacks 'flows'"),
        ({"lon": np.zeros(3)}, "'lon' has the shape"),
        ({"keep_short": np.full(8, np.nan)}, "impossible values"),
        ({"level_variance": -1.0}, "impossible values"),
        ({"zone": np.array([{}])}, "cannot be read"),
    ],
)
def test_altered_files_are_refused(model, tmp_path, change, message):
    path = tmp_path / "demand.npz"
    model.save(path)
    with np.load(path) as archive:
        arrays = dict(archive) | change
    np.savez(path, **{name: values for name, values in arrays.items() if values is not None})
    with pytest.raises(InputError, match=message):
        DemandModel.load(path)


def test_broken_files_are_refused(model, tmp_path):
    path = tmp_path / "demand.npz"
    with pytest.raises(InputError, match="cannot be read"):
        DemandModel.load(path)
    model.save(path)
    content = path.read_bytes()
    for broken in (b"", b"time,origin\n", content[:-100], content[:2000] + bytes(50) + content[2050:]):
        path.write_bytes(broken)
        with pytest.raises(InputError, match="cannot be read"):
            DemandModel.load(path)


def test_the_shipped_model_is_small_and_covers_the_published_hours():
    path = ROOT / "modgym" / "data" / "manhattan" / "demand.npz"
    model = DemandModel.load(path)
    assert path.stat().st_size < 1e6
    assert model.fitted_days.tolist() == [12, 2]
    assert (
        model.hours("weekday")
        == model.hours("weekend")
        == [(7 * H, 9 * H), (11 * H, 15 * H), (17 * H, 22 * H)]
    )
