import numpy as np
import pytest

from modgym.sim.transit.distributions import ride_distribution, wait_distributions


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
    ride = ride_distribution(scheduled=60, least=20, sigma=0.4)
    assert ride.argmax() == 60
    assert not ride[:21].any()
    assert ride @ np.arange(len(ride)) == pytest.approx(20 + 40 * np.exp(1.5 * 0.4**2), rel=1e-4)
    assert ride_distribution(scheduled=400, least=0, sigma=0.25)[:601].sum() == pytest.approx(0.9, abs=0.02)


@pytest.mark.parametrize("headway", [6, 40.5])
def test_waits_match_sampled_gaps_between_vehicles(headway):
    rng = np.random.default_rng(0)
    rides = [ride_distribution(ticks, least=2, sigma=0.5) for ticks in (16, 20, 9)]
    first, _, third = wait_distributions(headway, rides)
    assert first[1 : int(headway) + 1] == pytest.approx(1 / headway)
    ahead, behind = sum(rng.choice(len(ride), (2, 200_000), p=ride) for ride in rides[:2])
    gaps = np.floor(headway + rng.random(200_000)) + behind - ahead
    sampled = np.array([(gaps >= ticks).mean() for ticks in range(1, len(third))]) / gaps.clip(0).mean()
    assert third[1:].cumsum() == pytest.approx(sampled.cumsum(), abs=0.004)
