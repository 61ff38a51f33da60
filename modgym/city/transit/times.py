"""Expected times between the stops of a transit network."""

import numpy as np
import polars as pl
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from modgym.base.forks import uses_polars
from modgym.base.jit import Array
from modgym.city.transit.network import Line, TransitNetwork
from modgym.city.transit.places import Places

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


@uses_polars
def times_between(transit: TransitNetwork, stops: Array) -> tuple[Array, Array]:
    """The least expected seconds between `stops`, and their part in vehicles, as [origin, destination].

    Vertex p is "ready to board at place p", and vertex p + count "just got off there". A stop with several
    places to get off at has one more, for journeys that end there. The time in vehicles is the slope of
    the least time when rides are made slightly dearer.
    """
    places = Places(transit)
    count = len(places.all)
    divided = sorted({transit.stop_of(call) for call in places.on_leaving})
    size = 2 * count + len(divided)
    end = count + np.arange(len(transit.stops))
    end[divided] = np.arange(2 * count, size)
    rides = _pooled(_rides(transit, places, end))
    change_s = {(number, number): place.change_s for number, place in enumerate(places.all)}
    for number, place in enumerate(places.all):
        change_s |= {(number, to): walk_s for to, walk_s in place.walks}
    off, on = np.array(list(change_s)).T
    tails = np.append(rides["entry"], off + count)
    heads = np.append(rides["exit"], on)

    def least_s(surcharge: float) -> Array:
        weights = np.append(rides["time_s"] + surcharge * rides["ride_s"], list(change_s.values()))
        graph = csr_array((weights + _INSTANT_S, (tails, heads)), shape=(size, size))
        blocks = np.array_split(stops, len(stops) // _BLOCK_STOPS + 1)
        return np.vstack([dijkstra(graph, indices=block)[:, end[stops]] for block in blocks])

    time_s = least_s(surcharge=0.0)
    np.fill_diagonal(time_s, np.inf)
    with np.errstate(invalid="ignore"):
        ride_s = (least_s(surcharge=_NUDGE) - time_s) / _NUDGE
    return time_s, np.where(np.isfinite(time_s), ride_s, 0.0)


def _pooled(rides: pl.DataFrame) -> pl.DataFrame:
    """For each pair of vertices that a line joins, the expected time if riders take the first useful vehicle.

    With the quickest lines taken, at frequencies f, that is (1/2 + Σ f · ride) / Σ f.
    """
    pair = ["entry", "exit"]
    frequency = pl.col("frequency").cum_sum()
    wait_s = _WAIT_HEADWAYS / frequency
    ride_s = (pl.col("frequency") * pl.col("ride_s")).cum_sum() / frequency
    return (
        rides.sort("ride_s", maintain_order=True)
        .with_columns(time_s=(wait_s + ride_s).over(pair), ride_s=ride_s.over(pair))
        .sort("time_s", maintain_order=True)
        .unique(pair, keep="first", maintain_order=True)
    )


def _rides(transit: TransitNetwork, places: Places, end: Array) -> pl.DataFrame:
    """Each line's quickest ride between the vertices that it joins. `end` has the last vertex, by stop."""
    count = len(places.all)
    entries = [(*call, number) for number, place in enumerate(places.all) for call in place.calls]
    exits = [
        (number, position, vertex)
        for number, line in enumerate(transit.lines)
        for position, stop in enumerate(line.stops.tolist())
        for vertex in {count + places.on_leaving.get((number, position), stop), int(end[stop])}
    ]
    ons = pl.DataFrame(entries, dict.fromkeys(["line", "on", "entry"], pl.Int64), orient="row")
    offs = pl.DataFrame(exits, dict.fromkeys(["line", "off", "exit"], pl.Int64), orient="row")
    return (
        pl.concat(_rides_of(number, line) for number, line in enumerate(transit.lines))
        .join(ons, on=["line", "on"], maintain_order="left")
        .join(offs, on=["line", "off"], maintain_order="left")
        .group_by("line", "entry", "exit", maintain_order=True)
        .min()  # a loop may offer several rides
    )


def _rides_of(number: int, line: Line) -> pl.DataFrame:
    """The time from leaving each position along a line to reaching each later one."""
    on, off = np.nonzero(np.triu(np.outer(line.can_board, line.can_alight), k=1))
    leaves_s = np.append(0.0, np.cumsum(line.run_s + line.dwell_s[1:]))
    ride_s = leaves_s[off] - line.dwell_s[off] - leaves_s[on]
    rides = pl.DataFrame({"on": on, "off": off, "ride_s": ride_s})
    return rides.with_columns(line=pl.lit(number, pl.Int64), frequency=1 / float(line.headway_s))
