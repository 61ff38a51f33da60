"""Expected times between the stops of a transit network."""

import numpy as np
import polars as pl
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from modgym.base.jit import Array
from modgym.city.transit.network import Line, TransitNetwork

MAX_STATIONS = 8000
_NUDGE = 1e-6


def times_between(transit: TransitNetwork, stops: Array) -> tuple[Array, Array]:
    """The least expected time between `stops`, and its part in vehicles.

    Vertex s is "ready to board at stop s", and vertex s + count "just got off there". The time in vehicles
    is the slope of the least time when rides are made slightly dearer.
    """
    count, rides = len(transit.stops), _direct_rides(transit)
    changes = {(stop, stop): transit.change_s.get(stop, 0.0) for stop in range(count)} | dict(transit.walk_s)
    off, on = np.array(list(changes)).T
    ends = np.append(rides["entry"], off + count), np.append(rides["exit"] + count, on)

    def least_s(factor: float) -> Array:
        weights = np.append(rides["time_s"] + factor * rides["ride_s"], list(changes.values()))
        graph = csr_array((weights + 1e-9, ends), shape=(2 * count, 2 * count))
        blocks = np.array_split(stops, len(stops) // 500 + 1)
        return np.vstack([dijkstra(graph, indices=block)[:, stops + count] for block in blocks])

    time_s = least_s(0.0)
    np.fill_diagonal(time_s, np.inf)
    with np.errstate(invalid="ignore"):
        return time_s, np.where(np.isfinite(time_s), (least_s(_NUDGE) - time_s) / _NUDGE, 0.0)


def _direct_rides(transit: TransitNetwork) -> pl.DataFrame:
    """For each pair of stops that a line joins, the expected time if riders take the first useful vehicle.

    With the quickest lines taken, at frequencies f, that is (1/2 + Σ f · ride) / Σ f.
    """
    pair, frequency = ["entry", "exit"], pl.col("frequency").cum_sum()
    ride_s = (pl.col("frequency") * pl.col("ride_s")).cum_sum() / frequency
    return (
        pl.concat(map(_rides_of, transit.lines))
        .sort("ride_s", maintain_order=True)
        .with_columns(time_s=(0.5 / frequency + ride_s).over(pair), ride_s=ride_s.over(pair))
        .sort("time_s", maintain_order=True)
        .unique(pair, keep="first", maintain_order=True)
    )


def _rides_of(line: Line) -> pl.DataFrame:
    on, off = np.nonzero(np.triu(np.outer(line.can_board, line.can_alight), 1))
    clock_s, stops = np.append(0.0, np.cumsum(line.run_s)), line.stops.astype(np.int64)
    rides = pl.DataFrame({"entry": stops[on], "exit": stops[off], "ride_s": clock_s[off] - clock_s[on]})
    quickest = rides.group_by("entry", "exit", maintain_order=True).min()
    return quickest.with_columns(frequency=1 / float(line.headway_s))
