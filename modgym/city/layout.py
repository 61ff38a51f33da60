"""Rough places for nodes that have none, after Brandes and Pich, "Eigensolver Methods for Progressive
Multidimensional Scaling of Large Data"."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from modgym.base.jit import Array

_PIVOTS = 40
_LEAST_EDGE_M = 0.01
_DIRECTNESS = 0.75
"""A straight line, over the way by road."""


def layout_m(count: int, source: Array, target: Array, length_m: Array) -> Array:
    """[2, node]: the points of a plane that best keep the distances by road from some random nodes."""
    _, first = np.unique(source.astype(np.int64) * count + target, return_index=True)
    graph = csr_array((length_m[first] + _LEAST_EDGE_M, (source[first], target[first])), shape=(count, count))
    pivots = np.random.default_rng(0).choice(count, min(_PIVOTS, count), replace=False)
    apart_m = dijkstra(graph, directed=False, indices=pivots)
    apart_m[np.isinf(apart_m)] = apart_m[np.isfinite(apart_m)].max()
    squares = apart_m**2
    squares -= squares.mean(axis=1, keepdims=True)
    squares -= squares.mean(axis=0)
    axes = np.linalg.eigh(squares @ squares.T)[1][:, [-1, -min(2, len(pivots))]]
    places = (axes * np.sign(axes[np.abs(axes).argmax(axis=0), [0, 1]])).T @ squares
    straight = np.hypot(*(places - places[:, pivots[:1]])).mean()
    return places * _DIRECTNESS * apart_m[0].mean() / (straight or 1.0)
