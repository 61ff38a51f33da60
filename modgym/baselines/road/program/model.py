"""A batch's program and its solution."""

from typing import Any, NamedTuple

from scipy import sparse

from modgym.base.jit import Array
from modgym.base.states import by_reference

EPSILON = 1e-6
"""How far a share may lie from a whole number, and a row's use above 1."""


@by_reference
class Usage(NamedTuple):
    """The arrays of a CSC matrix, named as in SciPy. Making one of its matrices takes as long as a small solve."""

    data: Array
    indices: Array
    indptr: Array


@by_reference
class Program(NamedTuple):
    """The data of the package's program. A column is a candidate, and a row a vehicle or a request."""

    score: Array
    """[column]"""
    usage: Any
    """[row, column]: a `Usage` or a SciPy matrix in CSC form, without negative entries."""
    required: Array
    """[row]"""
    overflow_price: Array
    """[row]"""
    fallback: Array
    """Which columns make up a solution that is known to be feasible."""

    def matrix(self) -> Any:
        """`usage` as a SciPy matrix."""
        if isinstance(self.usage, Usage):
            return sparse.csc_array(self.usage, shape=(len(self.required), len(self.score)))
        return self.usage

    def value(self, chosen: Array) -> float:
        """The objective when the columns marked in `chosen` are taken."""
        overflow = self.matrix() @ chosen - 1
        over = overflow > EPSILON
        return float(self.score @ chosen - self.overflow_price[over] @ overflow[over])


class Solution(NamedTuple):
    """The columns to take, and how good they are known to be."""

    chosen: Array
    """[column]: whether it is taken."""
    gap: float
    """How far the value lies below the relaxation's, or 0 if it is proved optimal."""
    capped: bool
    """Whether a limit kept the solver from proving the solution optimal."""
    duals: Array
    """[row]: those of the relaxation."""
