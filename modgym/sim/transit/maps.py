"""A transit network as a map."""

from typing import TYPE_CHECKING

import numpy as np

from modgym.city.transit.network import TransitNetwork

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_THIN_HEADWAY_S = 2400
"""A line with this headway is drawn one point wide."""
_STOPS_AREA_PT2 = 1000
"""The area that the dots of all stops share."""
_MIN_EAST_SCALE = 0.05
"""Keeps a map near a pole, where degrees of longitude shrink to nothing, drawable."""


def draw_network(axes: "Axes", network: TransitNetwork, alpha: float = 0.7) -> None:
    """Routes in colours, the more frequent the thicker. `alpha` is their opacity."""
    from matplotlib import colormaps
    from matplotlib.collections import LineCollection

    stops = network.stops
    points = np.column_stack([stops.lon, stops.lat])
    paths = [points[line.stops] for line in network.lines]
    _, route = np.unique([line.name for line in network.lines], return_inverse=True)
    palette = colormaps["tab10"]
    widths = np.sqrt([_THIN_HEADWAY_S / line.headway_s for line in network.lines]).clip(min=0.5, max=3)
    axes.add_collection(
        LineCollection(paths, colors=palette(route % palette.N), linewidths=widths, alpha=alpha)
    )
    dot_area = np.clip(_STOPS_AREA_PT2 / len(stops), a_min=1, a_max=25)
    axes.scatter(stops.lon, stops.lat, s=dot_area, c="0.3", linewidths=0, zorder=2)
    east_scale = max(np.cos(np.radians(stops.lat.mean())), _MIN_EAST_SCALE)
    axes.set_aspect(1 / east_scale, adjustable="datalim")
    axes.margins(0.08)
    axes.set_axis_off()
