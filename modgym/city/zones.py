"""Zones: a partition of the nodes."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.spatial import KDTree

from modgym.base.jit import Array
from modgym.city.network import RoadNetwork


@dataclass(frozen=True, eq=False)
class Zones:
    """Zones numbered from 0, none of them empty."""

    of_node: Array
    """Each node's zone."""
    centre: Array
    """Each zone's most central node."""

    @classmethod
    def from_labels(cls, network: RoadNetwork, labels: Array) -> "Zones":
        """One zone for each value in `labels`, which has an entry per node, in order of those values."""
        of_node = np.unique(labels, return_inverse=True)[1].astype(np.int32)
        centres = []
        for zone in range(of_node.max() + 1):
            nodes = np.flatnonzero(of_node == zone)
            xy_m = network.xy_m[nodes]
            centres.append(nodes[nearest_row(xy_m, xy_m.mean(axis=0))])
        return cls(of_node, np.array(centres, np.int32))

    def __len__(self) -> int:
        return len(self.centre)


def nearest_row(xy_m: Array, point_m: Array) -> int:
    """The position in `xy_m` of the point nearest to `point_m`; of equally near ones, the first."""
    return int(np.square(xy_m - point_m).sum(axis=1).argmin())


def nearest_rows(xy_m: Array, points_m: Array) -> Array:
    """`nearest_row` for many points."""
    distance_m, rows = KDTree(xy_m).query(points_m, k=2)
    for tied in np.flatnonzero(np.isclose(distance_m[:, 0], distance_m[:, 1], rtol=1e-9, atol=0)):
        rows[tied, 0] = nearest_row(xy_m, points_m[tied])
    return rows[:, 0]


def clusters(xy_m: Array, count: int) -> Array:
    """A k-means label for each point: always the same, and fewer than `count` if the points demand it."""
    count = min(count, len(np.unique(xy_m, axis=0)))
    if count <= 1:
        return np.zeros(len(xy_m), np.int32)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an empty cluster only means one zone less
        _, labels = kmeans2(xy_m, count, iter=25, minit="++", seed=0)
    return labels
