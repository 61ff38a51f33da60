import numpy as np
import pytest

from modgym.city.zones import nearest_row, nearest_rows


@pytest.mark.parametrize("rows", [1, 2, 60])
def test_of_equally_near_rows_the_first_is_taken(rows):
    rng = np.random.default_rng(rows)
    xy_m, points_m = (0.1 * rng.integers(8, size=(count, 2)) for count in (rows, 200))
    assert nearest_rows(xy_m, points_m).tolist() == [nearest_row(xy_m, point) for point in points_m]
    assert not nearest_rows(xy_m, points_m[:0]).size
