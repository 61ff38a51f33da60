"""A transit network as a map."""

from typing import TYPE_CHECKING

import numpy as np

from modgym.city.transit.network import TransitNetwork

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_network(axes: "Axes", network: TransitNetwork, alpha: float = 0.7) -> None:
    """Routes in colours, the more frequent the thicker."""
    from matplotlib import colormaps
    from matplotlib.collections import LineCollection

    stops, lines = network.stops, network.lines
    points = np.column_stack([stops.lon, stops.lat])
    route = np.unique([line.name for line in lines], return_inverse=True)[1]
    widths = np.sqrt([2400 / line.headway_s for line in lines]).clip(0.5, 3)
    paths = [points[line.stops] for line in lines]
    axes.add_collection(
        LineCollection(paths, colors=colormaps["tab10"](route % 10), linewidths=widths, alpha=alpha)
    )
    axes.scatter(stops.lon, stops.lat, s=np.clip(1000 / len(stops), 1, 25), c="0.3", lw=0, zorder=2)
    axes.set_aspect(1 / max(np.cos(np.radians(stops.lat.mean())), 0.05), adjustable="datalim")
    axes.margins(0.08)
    axes.set_axis_off()
