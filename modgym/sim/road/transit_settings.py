"""The settings of the transit that runs beside a road scenario."""

from pydantic import PositiveFloat

from modgym.base.settings import Settings
from modgym.readers.gtfs.settings import FeedKeys


class Feed(FeedKeys):
    """The `feed` section. Unless `start` and `end` are set, the time window is that of the demand."""

    max_snap_m: PositiveFloat = 500.0
    """Riders get on and off only at stops this close to a road."""


class Lines(Settings):
    """The `lines` section: the six lines that are laid over the road network where there is no feed."""

    kph: PositiveFloat = 60.0
    """The speed between stations, in km/h along the straight line."""
    headway_s: PositiveFloat = 600.0
    """The time between vehicles, on each line and in each direction."""
