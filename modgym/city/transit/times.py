"""Expected times between the stops of a transit network."""

import numpy as np
import polars as pl
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from modgym.base.jit import Array
from modgym.city.transit.network import Line, TransitNetwork

MAX_STATIONS = 8000
"""The most stops to ask `times_between` for, since its tables grow with the square."""
_NUDGE = 1e-6
"""The share by which rides are made dearer, to find their part in a least time."""
_INSTANT_S = 1e-9
"""Added to every edge, so that a sparse matrix holds those that take no time."""
_BLOCK_STOPS = 500
"""Origins searched from at once, which bounds the memory."""
_WAIT_HEADWAYS = 0.5
"""A rider who comes at random waits this share of a regular headway."""


def times_between(transit: TransitNetwork, stops: Array) -> tuple[Array, Array]:
    """The least expected seconds between `stops`, and their part in vehicles, as [origin, destination].

    Vertex s is "ready to board at stop s", and vertex s + count "just got off there". The time in vehicles
    is the slope of the least time when rides are made slightly dearer.
    """
    count = len(transit.stops)
    rides = _direct_rides(transit)
    change_s = {(stop, stop): transit.change_s.get(stop, 0.0) for stop in range(count)} | dict(transit.walk_s)
    off, on = np.array(list(change_s)).T
    tails = np.append(rides["entry"], off + count)
    heads = np.append(rides["exit"] + count, on)

    def least_s(surcharge: float) -> Array:
        weights = np.append(rides["time_s"] + surcharge * rides["ride_s"], list(change_s.values()))
        graph = csr_array((weights + _INSTANT_S, (tails, heads)), shape=(2 * count, 2 * count))
        blocks = np.array_split(stops, len(stops) // _BLOCK_STOPS + 1)
        return np.vstack([dijkstra(graph, indices=block)[:, stops + count] for block in blocks])

    time_s = least_s(surcharge=0.0)
    np.fill_diagonal(time_s, np.inf)
    with np.errstate(invalid="ignore"):
        ride_s = (least_s(surcharge=_NUDGE) - time_s) / _NUDGE
    return time_s, np.where(np.isfinite(time_s), ride_s, 0.0)


def _direct_rides(transit: TransitNetwork) -> pl.DataFrame:
    """For each pair of stops that a line joins, the expected time if riders take the first useful vehicle.

    With the quickest lines taken, at frequencies f, that is (1/2 + Σ f · ride) / Σ f.
    """
    pair = ["entry", "exit"]
    frequency = pl.col("frequency").cum_sum()
    wait_s = _WAIT_HEADWAYS / frequency
    ride_s = (pl.col("frequency") * pl.col("ride_s")).cum_sum() / frequency
    return (
        pl.concat(map(_rides_of, transit.lines))
        .sort("ride_s", maintain_order=True)
        .with_columns(time_s=(wait_s + ride_s).over(pair), ride_s=ride_s.over(pair))
        .sort("time_s", maintain_order=True)
        .unique(pair, keep="first", maintain_order=True)
    )


def _rides_of(line: Line) -> pl.DataFrame:
    """The quickest ride between each pair of stops that a line joins; a loop may offer several."""
    on, off = np.nonzero(np.triu(np.outer(line.can_board, line.can_alight), k=1))
    clock_s = np.append(0.0, np.cumsum(line.run_s))
    stops = line.stops.astype(np.int64)
    rides = pl.DataFrame({"entry": stops[on], "exit": stops[off], "ride_s": clock_s[off] - clock_s[on]})
    quickest = rides.group_by("entry", "exit", maintain_order=True).min()
    return quickest.with_columns(frequency=1 / float(line.headway_s))
