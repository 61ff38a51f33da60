import numpy as np

from modgym.city.generated import grid
from modgym.city.maps import coarse_map, map_km


def test_a_large_network_is_drawn_with_few_enough_points_for_sixteen_bits():
    network = grid(columns=300, rows=260, edge_s=20, edge_m=100)
    drawn = coarse_map(network)
    assert 15_000 < len(drawn.xy_km) == drawn.point_of.max() + 1 <= 2**15
    assert np.linalg.norm(drawn.xy_km[drawn.point_of] - map_km(network), axis=1).max() < 0.3
    assert np.linalg.norm(drawn.xy_km[drawn.source] - drawn.xy_km[drawn.target], axis=1).max() < 0.3
    assert len(drawn.source) > len(drawn.xy_km)
