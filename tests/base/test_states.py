"""A tuple that is passed by reference reads as one that is passed by value, and keeps no array alive."""

import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.typed import List

from modgym.base.jit import compiled, kernel
from modgym.base.states import by_reference, with_references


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


@pytest.fixture(autouse=True)
def uncached(monkeypatch):
    """Numba's cache cannot tell one function's `kernel` from its `compiled`."""
    monkeypatch.setattr("modgym.base.jit._cache_in", lambda folder, dispatcher: None)


@pytest.mark.parametrize("decorator", [kernel, compiled])
def test_it_gives_what_python_does_and_leaks_nothing(decorator):
    add = decorator(add_rows)
    for seed in range(4):
        outer, expected = new_outer(seed), new_outer(seed)
        held = [sys.getrefcount(array) for array in (outer.totals, outer.inner.table)]
        add(outer)
        add_rows(expected)
        assert outer.totals.tolist() == expected.totals.tolist()
        assert [sys.getrefcount(array) for array in (outer.totals, outer.inner.table)] == held
    assert add.signatures == [(with_references(numba.typeof(outer)),)] != [(numba.typeof(outer),)]


def test_only_the_first_call_goes_through_the_compiler(monkeypatch):
    first_scale = kernel(lambda pair: pair[0].scale)
    outer = new_outer(0)
    assert first_scale((outer, 1)) == outer.scale
    monkeypatch.setattr(first_scale, "compile", None)
    assert first_scale((outer := new_outer(1), 2)) == outer.scale


def test_to_a_users_numba_code_it_is_an_ordinary_tuple():
    add = kernel(add_rows)

    @numba.njit
    def doubled(outer):
        inner, _, totals = outer
        made = Outer(inner, 2 * outer[1], totals)
        add(made)
        return made

    made, expected = doubled(new_outer(0)), new_outer(0)
    add_rows(expected)
    assert isinstance(made, Outer)
    assert made.totals == pytest.approx(2 * expected.totals)


def test_a_field_that_is_returned_outlives_the_tuple():
    last_row = compiled(lambda outer: outer.inner.table[-1])
    rows = [last_row(new_outer(seed)) for seed in range(20)]
    assert np.array_equal(rows, [new_outer(seed).inner.table[-1] for seed in range(20)])


def test_a_list_holds_the_tuples_beyond_the_calls_that_put_them_there():
    outers = [new_outer(seed) for seed in range(5)]
    listed = List.empty_list(with_references(numba.typeof(outers[0])))
    append = compiled(lambda listed, outer: listed.append(outer))
    for outer in outers:
        append(listed, outer)
    add = kernel(add_rows)

    @compiled
    def add_all(listed):
        for at in range(len(listed)):
            add(listed[at])

    add_all(listed)
    for seed, outer in enumerate(outers):
        add_rows(expected := new_outer(seed))
        assert outer.totals.tolist() == expected.totals.tolist()
