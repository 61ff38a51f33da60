import numpy as np
import pytest

from modgym import InputError
from modgym.city.transit.network import Line, Stops, TransitNetwork
from modgym.sim.transit.distributions import ride_distribution, wait_distributions
from modgym.sim.transit.examples import generated_network


@pytest.mark.parametrize("seed", range(20))
def test_no_probability_is_lost(seed):
    rng = np.random.default_rng(seed)
    scheduled = rng.choice([0, 0.2, 3, 50], 6) * rng.uniform(0.5, 2, 6)
    rides = [
        ride_distribution(ticks, ticks * rng.uniform(0, 0.8), rng.choice([0, 0.25, 1])) for ticks in scheduled
    ]
    for chances in [*rides, *wait_distributions(rng.choice([0.3, 7.5, 300]), rides)]:
        assert chances.sum() == pytest.approx(1, abs=1e-12)
        assert chances[0] == 0
        assert chances.min() >= 0


def test_a_ride_is_the_shifted_lognormal_of_the_dissertation():
    ride = ride_distribution(60, 20, 0.4)
    assert ride.argmax() == 60
    assert not ride[:21].any()
    assert ride @ np.arange(len(ride)) == pytest.approx(20 + 40 * np.exp(1.5 * 0.4**2), rel=1e-4)
    assert ride_distribution(400, 0, 0.25)[:601].sum() == pytest.approx(0.9, abs=0.02)


@pytest.mark.parametrize("headway", [6, 40.5])
def test_waits_match_sampled_gaps_between_vehicles(headway):
    rng, rides = np.random.default_rng(0), [ride_distribution(ticks, 2, 0.5) for ticks in (16, 20, 9)]
    first, _, third = wait_distributions(headway, rides)
    assert first[1 : int(headway) + 1] == pytest.approx(1 / headway)
    ahead, behind = sum(rng.choice(len(ride), (2, 200_000), p=ride) for ride in rides[:2])
    gaps = np.floor(headway + rng.random(200_000)) + behind - ahead
    sampled = np.array([(gaps >= ticks).mean() for ticks in range(1, len(third))]) / gaps.clip(0).mean()
    assert third[1:].cumsum() == pytest.approx(sampled.cumsum(), abs=0.004)


def test_stops_are_found_by_id_or_name():
    stops = Stops(("1", "2", "3"), ("Käpy St", "Park", "Park"), np.zeros(3), np.array([0.0, 1.0, 2.0]))
    line = Line.calling_at("L", np.arange(3), np.ones(2), 60)
    network = TransitNetwork(stops, (line,), platforms={"3N": 2}, unserved={"9": "Zoo"})
    assert [network.find_stop(text) for text in ("2", "3N", " kapy  ST", "Käpy")] == [1, 2, 0, 0]
    assert stops.distance_m(0, 1) == pytest.approx(111_195, rel=1e-4)
    for text, message in {"park": r"Park \(3\): L", "Zoo": "Nothing calls", "Prak": "mean 'Park'"}.items():
        with pytest.raises(InputError, match=message):
            network.find_stop(text)


def test_the_generated_city_is_reproducible_and_serves_every_stop():
    network = generated_network()
    assert len(np.unique(np.concatenate([line.stops for line in network.lines]))) == len(network.stops)
    assert network.walk_s == generated_network().walk_s != generated_network(seed=1).walk_s
