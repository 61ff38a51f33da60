import numpy as np

from modgym.sim.transit.examples import generated_network


def test_the_generated_city_is_reproducible_and_serves_every_stop():
    network = generated_network()
    assert len(np.unique(np.concatenate([line.stops for line in network.lines]))) == len(network.stops)
    assert network.walk_s == generated_network().walk_s != generated_network(seed=1).walk_s
