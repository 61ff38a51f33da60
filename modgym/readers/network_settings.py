"""How a user's road network is to be read."""

from typing import Literal

from pydantic import PositiveFloat

from modgym.base.settings import Settings
from modgym.base.units import HOUR_S, M_PER_MILE

DEFAULT_SPEED_KPH = 30.0
S_PER_UNIT = {"s": 1.0, "min": 60.0, "h": HOUR_S, "ms": 0.001}
M_PER_UNIT = {"m": 1.0, "km": 1000.0, "mi": M_PER_MILE, "ft": 0.3048}


class NetworkSettings(Settings):
    """The keys of a scenario's `network` that say what its files or its graph mean."""

    time_column: str | None = None
    """The column or edge attribute with the travel time, if not `travel_time_s`."""
    time_unit: Literal["s", "min", "h", "ms"] = "s"
    length_column: str | None = None
    """The column or edge attribute with the length, if not `length_m` or `length`."""
    length_unit: Literal["m", "km", "mi", "ft"] = "m"
    crs: str | None = None
    """The projection of coordinates that are not degrees, such as EPSG:32632. It replaces a graph's own."""
    two_way: bool = False
    """Whether an edge without a `oneway` value also runs the other way."""
    default_speed_kph: PositiveFloat = DEFAULT_SPEED_KPH
    """For a graph's roads of a kind whose speed is nowhere given."""

    @property
    def time_names(self) -> tuple[str, ...]:
        """The names under which a travel time is looked for, in turn."""
        if self.time_column in (None, "", "travel_time_s"):
            return ("travel_time_s", "travel_time")
        return (str(self.time_column),)

    @property
    def length_names(self) -> tuple[str, ...]:
        """The names under which a length is looked for, in turn."""
        return (self.length_column,) if self.length_column else ("length_m", "length")
