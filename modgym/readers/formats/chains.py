"""Merging the edges of a road that has nodes only to give it its shape."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from modgym.base.jit import Array
from modgym.readers.listing import Listing
from modgym.readers.remarks import Remarks


def merge_chains(roads: Listing, remarks: Remarks) -> Listing:
    """From one-way edges that all have times and lengths. Paths between the nodes that stay are the same."""
    count = len(roads.source)
    if not count:
        return roads
    is_bend, first_out, second_out = _bends(roads)
    chain = _chains(roads, is_bend, first_out, second_out)
    in_ring = np.bincount(chain, ~is_bend[roads.source])[chain] == 0
    is_bend[roads.source[in_ring]] = False  # a ring without a junction keeps its nodes
    chain = _chains(roads, is_bend, first_out, second_out)
    starts = np.flatnonzero(~is_bend[roads.source])
    ends = np.flatnonzero(~is_bend[roads.target])
    starts = starts[np.argsort(chain[starts])]
    ends = ends[np.argsort(chain[ends])]
    if is_bend.any():
        remarks.notes.append(f"merged the edges at {is_bend.sum():,} nodes where no roads meet")
    merged = replace(
        roads,
        source=roads.source[starts],
        target=roads.target[ends],
        runs=roads.runs[starts],
        time=np.bincount(chain, roads.time),
        length=np.bincount(chain, roads.length),
    )
    return merged.among(~is_bend)


def _bends(roads: Listing) -> tuple[Array, Array, Array]:
    """By node: whether a single road, one-way or two-way, passes through it; and its first and last edge out."""
    outs, first_out, last_out = _edges_at(roads.source, len(roads.ids))
    ins, first_in, last_in = _edges_at(roads.target, len(roads.ids))
    ahead = np.sort([roads.target[first_out], roads.target[last_out]], axis=0)
    behind = np.sort([roads.source[first_in], roads.source[last_in]], axis=0)
    one_way = (ins == 1) & (outs == 1) & (ahead[0] != behind[0])
    two_way = (ins == 2) & (outs == 2) & (ahead == behind).all(axis=0) & (ahead[0] != ahead[1])
    return one_way | two_way, first_out, last_out


def _edges_at(end: Array, nodes: int) -> tuple[Array, Array, Array]:
    """By node: how many edges have it as this `end`, and if there are any, the first and the last."""
    counts = np.bincount(end, minlength=nodes)
    order = np.argsort(end, kind="stable")
    after = np.cumsum(counts)
    return counts, order.take(after - counts, mode="clip"), order.take(after - 1, mode="clip")


def _chains(roads: Listing, is_bend: Array, first_out: Array, last_out: Array) -> Array:
    """A number for each edge, which it shares with those before and after it across bends."""
    into = np.flatnonzero(is_bend[roads.target])
    bend = roads.target[into]
    turns_back = roads.target[first_out[bend]] == roads.source[into]
    onward = np.where(turns_back, last_out[bend], first_out[bend])
    count = len(roads.source)
    return connected_components(
        csr_array((np.ones(len(into)), (into, onward)), (count, count)), directed=False
    )[1]
