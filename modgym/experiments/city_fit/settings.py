"""The settings of `modgym data fit`. The manual's table of keys is made from the docstrings here."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, PositiveFloat, field_validator, model_validator

from modgym.base.settings import Clock, Settings, UserPath
from modgym.readers.network_settings import NetworkSettings

HOUR_MARK = "HH"


class Roads(NetworkSettings):
    """A network's files, and how they are read."""

    path: UserPath
    """The roads (`--network`). Kinds of road are GraphML's `highway` tags; tables have one kind."""

    def reading(self) -> dict[str, Any]:
        """The keys that a reader of networks takes."""
        return self.model_dump(include=set(NetworkSettings.model_fields))


class FittedRoads(Roads):
    """The roads whose speeds are fitted."""

    tagged_only: bool = False
    """Whether to leave out a GraphML file's edges without a `highway` tag."""
    start_from: Literal["edge", "kind"] = "edge"
    """The fit starts from each edge's own speed, or from the median of its kind of road."""


class Reference(Roads):
    """Another network of the same city, whose travel times are known."""

    hour_columns: str | None = Field(None, pattern=HOUR_MARK)
    """The name of the 24 columns with hourly times, with HH for 00 to 23."""
    worth_trips: PositiveFloat = 10_000.0
    """How many recorded trips the whole reference counts as."""


class TripFiles(Settings):
    """Trip tables or folders of them. The other keys are those of a scenario's `demand`."""

    path: tuple[UserPath, ...] = Field(min_length=1)
    """One or more trip tables or folders."""
    columns: dict[str, str] = Field(default_factory=dict)
    """As in a scenario's `demand`."""
    time_format: str | None = None
    """As there."""
    time_zone: str | None = None
    """As there."""
    max_snap_m: PositiveFloat = 500.0
    """As there."""

    @field_validator("path", mode="before")
    @classmethod
    def _one_or_several(cls, path: Any) -> Any:
        return [path] if isinstance(path, str | Path) else path

    def reading(self) -> dict[str, Any]:
        """The keys that a reader of trips takes."""
        return self.model_dump(include={"columns", "time_format", "time_zone", "max_snap_m"})


class Durations(TripFiles):
    """Trips that say how long they took."""

    max_snap_m: PositiveFloat = 150.0
    """Less than for demand, since the way to a far node would count as driving."""
    sets_level: bool = True
    """If not, as for another year, the trips only show which roads and hours are slower than others."""
    hold_out: bool = True
    """Whether every second row is kept from the fit, to check it."""


class CityDemand(TripFiles):
    """The trips that demand is fitted to, and the window of the scenario: unless set, the busiest hour."""

    start: Clock | None = None
    """Of the scenario's window; unless set, the busiest hour. The model takes all hours."""
    end: Clock | None = None
    """Of that window."""

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        if (self.start is None) != (self.end is None):
            raise ValueError("only one of start and end is set. Set both, or neither.")
        if self.start and self.start == self.end:
            raise ValueError("start and end are the same. Make the window longer.")
        return self


class ZoneShapes(Settings):
    """Shapes that place the trips whose ends are zone ids."""

    path: UserPath
    """Shapes, for trips that give zone ids (`--zones`)."""
    id_field: str | None = None
    """The property that holds a zone's id."""


class CityConfig(Settings):
    """What a city is fitted to."""

    network: FittedRoads
    demand: CityDemand
    reference: Reference | None = None
    durations: tuple[Durations, ...] = ()
    """Samples of trips with their durations (`--durations`)."""
    zones: ZoneShapes | None = None

    @model_validator(mode="after")
    def _check_level(self) -> Self:
        if self.durations and not self.reference and not any(each.sets_level for each in self.durations):
            raise ValueError("nothing says how fast traffic is. Give one of the durations sets_level: true.")
        return self

    def inputs(self) -> list[Path]:
        """Every file and folder that is read."""
        single = [part.path for part in (self.network, self.reference, self.zones) if part]
        return single + [path for files in (self.demand, *self.durations) for path in files.path]
