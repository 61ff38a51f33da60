"""A tuple that is passed by reference reads as one that is passed by value, and keeps no array alive."""

import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.typed import List

from modgym.base.states import by_reference


@by_reference
class Inner(NamedTuple):
    odd: bool
    table: np.ndarray


@by_reference
class Outer(NamedTuple):
    inner: Inner
    scale: float
    totals: np.ndarray


def new_outer(seed):
    rng = np.random.default_rng(seed)
    return Outer(Inner(bool(seed % 2), rng.random((3, 4))), rng.random(), np.zeros(3))


def add_rows(outer):
    for row in range(len(outer.totals)):
        inner = outer.inner
        for value in inner.table[row]:
            outer.totals[row] += -value if inner.odd else outer.scale * value


@pytest.mark.parametrize("counts_references", [False, True])
def test_it_gives_what_python_does_and_leaks_nothing(counts_references):
    compiled = numba.njit(add_rows, _nrt=counts_references)
    for seed in range(4):
        outer, expected = new_outer(seed), new_outer(seed)
        held = [sys.getrefcount(array) for array in (outer.totals, outer.inner.table)]
        compiled(outer)
        add_rows(expected)
        assert outer.totals.tolist() == expected.totals.tolist()
        assert [sys.getrefcount(array) for array in (outer.totals, outer.inner.table)] == held


def test_a_field_that_is_returned_outlives_the_tuple():
    last_row = numba.njit(lambda outer: outer.inner.table[-1])
    rows = [last_row(new_outer(seed)) for seed in range(20)]
    assert np.array_equal(rows, [new_outer(seed).inner.table[-1] for seed in range(20)])


def test_a_list_holds_the_tuples_beyond_the_calls_that_put_them_there():
    outers = [new_outer(seed) for seed in range(5)]
    listed = List.empty_list(numba.typeof(outers[0]))
    for outer in outers:
        listed.append(outer)
    add = numba.njit(add_rows)

    @numba.njit
    def add_all(listed):
        for at in range(len(listed)):
            add(listed[at])

    add_all(listed)
    for seed, outer in enumerate(outers):
        add_rows(expected := new_outer(seed))
        assert outer.totals.tolist() == expected.totals.tolist()
