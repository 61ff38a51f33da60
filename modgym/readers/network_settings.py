"""How a user's road network is to be read."""

from typing import Any, Literal

from pydantic import (
    PositiveFloat,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from modgym.base.settings import Settings, without_nulls
from modgym.base.units import HOUR_S, KM_PER_MILE, KPH_PER_M_PER_S, M_PER_MILE

DEFAULT_SPEED_KPH = 30.0
S_PER_UNIT = {"s": 1.0, "min": 60.0, "h": HOUR_S, "ms": 0.001}
M_PER_UNIT = {"m": 1.0, "km": 1000.0, "mi": M_PER_MILE, "ft": 0.3048}
KPH_PER_UNIT = {"km/h": 1.0, "mph": KM_PER_MILE, "m/s": KPH_PER_M_PER_S}
_UNITS = ("time_unit", "length_unit")


class NetworkSettings(Settings):
    """The keys of a scenario's `network` that say what its files or its graph mean."""

    time_column: str | None = None
    """The column or edge attribute with the travel time, if not `travel_time_s`."""
    time_unit: Literal["s", "min", "h", "ms"] = "s"
    """Of the travel times. If it is given, it overrules what a TNTP file says."""
    length_column: str | None = None
    """The column or edge attribute with the length, if not `length_m` or `length`."""
    length_unit: Literal["m", "km", "mi", "ft"] = "m"
    """Of the lengths. If it is given, it overrules what a TNTP or GMNS file says."""
    speed_unit: Literal["km/h", "mph", "m/s"] | None = None
    """Of GMNS's `free_speed`, where no config.csv gives it."""
    crs: str | None = None
    """The projection of coordinates that are not degrees, such as EPSG:32632, or `planar` for mere metres."""
    two_way: bool = False
    """Whether an edge without a `oneway` value also runs the other way."""
    default_speed_kph: PositiveFloat = DEFAULT_SPEED_KPH
    """For a graph's roads of a kind whose speed is nowhere given."""
    bbox: tuple[float, float, float, float] | None = None
    """West, south, east and north, in degrees: only the nodes within are kept."""

    def stated(self, unit: str) -> str | None:
        """`time_unit` or `length_unit` if it was given, and so overrules what a file says; otherwise None."""
        return getattr(self, unit) if unit in self.model_fields_set else None

    @model_validator(mode="before")
    @classmethod
    def _skip_open_units(cls, values: Any) -> Any:
        return without_nulls(values, _UNITS)

    @model_serializer(mode="wrap")
    def _keep_units_open(self, dump: SerializerFunctionWrapHandler) -> Any:
        """A unit that was not given is stored as null, so that it is still open when read back."""
        values = dump(self)
        return values | {unit: self.stated(unit) for unit in _UNITS if unit in values}

    @field_validator("bbox")
    @classmethod
    def _is_a_box(cls, box: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if box and not (-180 <= box[0] < box[2] <= 180 and -90 <= box[1] < box[3] <= 90):
            raise ValueError("it is no box in degrees. Give [west, south, east, north].")
        return box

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
