"""A directed road network."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from modgym.base.errors import InputError
from modgym.base.files import digest
from modgym.base.jit import Array
from modgym.base.units import KPH_PER_M_PER_S

MAX_NODES = 600_000
MAX_TABLE_NODES = 30_000
EARTH_RADIUS_M = 6_371_009.0
TICKS_PER_S = 64
STEPS_PER_M = 16
"""Times are multiples of 1/64 s and lengths of 1/16 m, so that their sums are exact in single precision."""
_MAX_SHARE_LEFT_OUT = 0.1
_TWO_WAY_CURE = (
    "List two-way roads in both directions, give them oneway=no, or set network.two_way=true if all are."
)
_CUT_OUT_CURE = "If the area was cut out of a larger one, roads at its rim lead nowhere: take a wider one."


def check_size(nodes: int, name: str = "The network") -> None:
    """Refuse a network whose fastest paths would take too long to prepare."""
    if nodes > MAX_NODES:
        raise InputError(
            f"{name} has {nodes:,} nodes, and the limit is {MAX_NODES:,}. Simplify it, or cut out a smaller area."
        )


def on_ticks(time_s: Array | float) -> Array:
    """Rounded up, so that nothing is faster than the input says."""
    return np.ceil(np.asarray(time_s, dtype=np.float64) * TICKS_PER_S) / TICKS_PER_S


@dataclass(frozen=True, eq=False)
class RoadNetwork:
    """Strongly connected, with at most one edge per ordered pair of nodes; edges are sorted by source.

    Nodes are numbered from 0. For each, `ids` holds the name that it had in the input, and `lon` and `lat` its
    place in degrees. `source` and `target` (node numbers), `time_s` and `length_m` have an entry per edge.
    """

    ids: Array
    lon: Array
    lat: Array
    source: Array
    target: Array
    time_s: Array
    length_m: Array
    notes: tuple[str, ...] = ()
    """What was left out or assumed in reading."""
    warnings: tuple[str, ...] = ()
    """What is probably wrong with the input, each with its cure."""
    format: str = ""
    """The other tool whose files it was read from, if any."""

    @classmethod
    def build(
        cls,
        ids: Array,
        lon: Array,
        lat: Array,
        source: Array,
        target: Array,
        time_s: Array,
        length_m: Array,
        notes: tuple[str, ...] = (),
        format: str = "",
    ) -> "RoadNetwork":
        """Keep the largest part in which every node can reach every other, and the fastest parallel edge.

        The arguments are the fields as they were read: `source` and `target` are positions in `ids`.
        """
        count = len(ids)
        cure = _CUT_OUT_CURE if format else _TWO_WAY_CURE
        if not count or (count > 1 and not len(source)):
            raise InputError("The road network has no nodes or no edges. Check that the files are complete.")
        graph = csr_array((np.ones(len(source)), (source, target)), shape=(count, count))
        _, part = connected_components(graph, connection="strong")
        kept = part == np.bincount(part).argmax()
        if count > 1 and kept.sum() == 1:
            raise InputError(f"No road leads back to where it started. {cure}")
        order = np.lexsort((length_m, time_s, target, source))
        inside = order[kept[source[order]] & kept[target[order]]]
        node_pair = source[inside].astype(np.int64) * count + target[inside]
        _, first_of_pair = np.unique(node_pair, return_index=True)
        fastest = inside[first_of_pair]
        edges = fastest[source[fastest] != target[fastest]]
        left_out = {
            "nodes outside the largest strongly connected part": count - kept.sum(),
            "edges outside the largest strongly connected part": len(source) - len(inside),
            "loops and slower parallel edges": len(inside) - len(edges),
        }
        warnings = []
        if count - kept.sum() > _MAX_SHARE_LEFT_OUT * count:
            warnings.append(
                f"only {kept.sum():,} of {count:,} nodes are kept: the others lie outside the largest strongly "
                f"connected part, in which every node can reach every other. {cure}"
            )
        number = (np.cumsum(kept) - 1).astype(np.int32)
        return cls(
            ids=ids[kept],
            lon=lon[kept],
            lat=lat[kept],
            source=number[source[edges]],
            target=number[target[edges]],
            time_s=on_ticks(time_s[edges]),
            length_m=np.round(length_m[edges] * STEPS_PER_M) / STEPS_PER_M,
            notes=(*notes, *(f"left out {total:,} {what}" for what, total in left_out.items() if total)),
            warnings=tuple(warnings),
            format=format,
        )

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def is_regional(self) -> bool:
        """Whether it gets the defaults for whole regions. Other networks' results are frozen without them."""
        return bool(self.format) or len(self) > MAX_TABLE_NODES

    def describe(self) -> list[str]:
        """Lines on the edges' lengths, times and speeds, and on what was assumed or looks wrong."""
        lines = []
        if len(self.source):
            lines.append(
                f"lengths: {_spread(self.length_m, 'm')}, {self.length_m.sum() / 1000:,.1f} km in all"
            )
            lines.append(f"times: {_spread(self.time_s, 's')}")
        timed = self.time_s > 0
        if timed.any():
            speeds_kph = KPH_PER_M_PER_S * self.length_m[timed] / self.time_s[timed]
            lines.append(f"speeds: {_spread(speeds_kph, 'km/h')}")
        return [*lines, *self.notes, *(f"warning: {warning}" for warning in self.warnings)]

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that fastest paths depend on, which leaves out names and coordinates."""
        return digest(len(self), self.source, self.target, self.time_s, self.length_m)

    @cached_property
    def xy_m(self) -> Array:
        """Each node's metres east and north of the network's centre."""
        return self.project(self.lon, self.lat)

    def project(self, lon: Array, lat: Array) -> Array:
        """Metres east and north of the network's centre, a row per point."""
        east = np.radians(lon - self.lon.mean()) * np.cos(np.radians(self.lat.mean()))
        north = np.radians(lat - self.lat.mean())
        return EARTH_RADIUS_M * np.column_stack([east, north])

    def nearest(self, lon: Array, lat: Array, within_m: float = np.inf) -> Array:
        """The node nearest to each point, or -1 where there is none `within_m`."""
        nodes = np.full(len(lon), -1, np.int32)
        known = np.flatnonzero(np.isfinite(lon) & np.isfinite(lat))
        xy_m = self.project(lon[known], lat[known])
        distance_m, found = self.tree.query(xy_m, distance_upper_bound=within_m)
        nodes[known] = np.where(np.isfinite(distance_m), found, -1)
        return nodes

    @cached_property
    def tree(self) -> KDTree:
        """For finding nodes near points of `xy_m`."""
        return KDTree(self.xy_m)


def _spread(values: Array, unit: str) -> str:
    least, median, most = (
        f"{value:,.0f}" if value >= 100 else f"{value:.3g}" for value in np.quantile(values, [0, 0.5, 1])
    )
    return f"median {median} {unit}, from {least} to {most}"


def great_circle_m(lon_a: Array, lat_a: Array, lon_b: Array, lat_b: Array) -> Array:
    """The distance over the Earth's surface between points a and b, which are given in degrees."""
    north = np.radians(lat_b - lat_a)
    east = np.radians(lon_b - lon_a)
    narrowing = np.cos(np.radians(lat_a)) * np.cos(np.radians(lat_b))
    haversine = np.sin(north / 2) ** 2 + narrowing * np.sin(east / 2) ** 2
    return 2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(haversine))
