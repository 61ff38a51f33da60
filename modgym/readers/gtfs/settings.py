"""The `feed` section of a scenario."""

import datetime
import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from modgym.base.settings import Clock, Settings, UserPath, clock_s, without_nulls

_WINDOW = frozenset({"start", "end"})


def _as_date(value: Any) -> datetime.date:
    if isinstance(value, datetime.date):
        return value
    try:
        if re.fullmatch(r"\d{4}-?\d\d-?\d\d", text := str(value).strip()):
            return datetime.date.fromisoformat(text)
    except ValueError:
        pass
    raise ValueError(f"{value!r} is not a date. Write it like 2024-05-31.")


class FeedKeys(Settings):
    """The keys of every `feed` section. Each kind of scenario has its own default for the time window."""

    path: UserPath | None = None
    """A GTFS zip or folder, or a folder in a zip (`feeds.zip/bus`). Without one, lines are built in or generated."""
    date: str | None = None
    """The service date, such as 2024-05-31; by default the feed's busiest weekday."""
    start: Clock | None = None
    """Trips count if they leave their first stop from then on."""
    end: Clock | None = None
    """And if they leave before then."""
    max_walk_m: float = Field(300.0, ge=0, le=2000)
    """Stops this close in a straight line are joined by a walk."""
    walk_speed_m_s: float = Field(1.0, ge=0.1)
    """Along that straight line: 1.3 m/s on streets that are 1.3 times as long."""


class FeedSettings(FeedKeys):
    """What to read of a GTFS feed: its `path`, a `date`, and the window from `start` to `end`, such as 17:00.

    With neither given the window is 06:00 to 10:00, or the busiest four hours if nothing leaves in those.
    Stops up to `max_walk_m` apart are joined by walks at `walk_speed_m_s`.
    """

    date: Annotated[datetime.date, BeforeValidator(_as_date)] | None = None  # type: ignore[assignment]
    start: Clock = "06:00"
    end: Clock = "10:00"

    @property
    def has_window(self) -> bool:
        """Whether `start` or `end` was given, so that the window may not move."""
        return bool(self.model_fields_set & _WINDOW)

    @model_validator(mode="before")
    @classmethod
    def _skip_open_ends(cls, values: Any) -> Any:
        return without_nulls(values, _WINDOW)

    @model_serializer(mode="wrap")
    def _keep_window_open(self, dump: SerializerFunctionWrapHandler) -> Any:
        """A window that was not given is stored as nulls, so that it is still open when read back."""
        values = dump(self)
        return values if self.has_window else values | dict.fromkeys(_WINDOW & values.keys())

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        if clock_s(self.end) <= clock_s(self.start):
            raise ValueError(
                f"the window ends at {self.end}, which is not after its start at {self.start}. "
                "Set both; for 1 o'clock the next morning write 25:00."
            )
        return self
