"""The settings of the transit that runs beside a road scenario."""

from pydantic import Field, PositiveFloat

from modgym.base.settings import Clock, Settings, UserPath


class Feed(Settings):
    path: UserPath | None = None
    """A GTFS feed. Without one, six lines are laid over the road network."""
    date: str | None = None
    start: Clock | None = None
    end: Clock | None = None
    """The window whose timetable counts; unless set, that of the demand."""
    max_walk_m: float = Field(300.0, ge=0, le=2000)
    walk_speed_m_s: float = Field(1.0, ge=0.1)
    max_snap_m: PositiveFloat = 500.0
    """Riders get on and off only at stops this close to a road."""


class Lines(Settings):
    """The generated lines."""

    kph: PositiveFloat = 60.0
    headway_s: PositiveFloat = 600.0
