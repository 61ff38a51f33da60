"""Which services run on which date: calendar.txt and its exceptions in calendar_dates.txt."""

import datetime
from calendar import SATURDAY
from collections import Counter, defaultdict
from collections.abc import Collection

import numpy as np

from modgym.base.errors import InputError
from modgym.readers.gtfs.feed import Feed, codes, days, required_ids

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_EXCEPTION_TYPES = range(1, 3)
_ADDED = 1
"""The exception type that adds a service on a date; the other removes it."""


class Calendar:
    """The dates on which each `service_id` of a feed runs. `used` are those that its trips name."""

    def __init__(self, feed: Feed, used: Collection[str]) -> None:
        self._path = feed.path
        weekly = feed.optional_table("calendar.txt", ["service_id", *_WEEKDAYS, "start_date", "end_date"])
        required_ids(weekly, "service_id")
        self._services = feed.references(weekly, "service_id", used).to_numpy()
        self._runs_on = np.array([codes(weekly, weekday, range(2)) for weekday in _WEEKDAYS], dtype=bool)
        self._first = days(weekly, "start_date")
        self._last = days(weekly, "end_date")
        dated = feed.optional_table("calendar_dates.txt", ["service_id", "date", "exception_type"])
        self._added: dict[datetime.date, set[str]] = defaultdict(set)
        self._removed: dict[datetime.date, set[str]] = defaultdict(set)
        kinds = codes(dated, "exception_type", _EXCEPTION_TYPES)
        required_ids(dated, "service_id")
        services = feed.references(dated, "service_id", {*used, *self._services})
        for service, date, kind in zip(services, days(dated, "date"), kinds, strict=True):
            exceptions = self._added if kind == _ADDED else self._removed
            exceptions[date.item()].add(service)

    def known_services(self) -> set[str]:
        """Every service that either file names, even if it never runs."""
        return set(self._services).union(*self._added.values(), *self._removed.values())

    def services_on(self, date: datetime.date, days_later: int = 0) -> set[str]:
        """The services that run `days_later` days after `date`, exceptions applied."""
        day = np.datetime64(date) + np.timedelta64(days_later, "D")
        weekday = (date.weekday() + days_later) % len(_WEEKDAYS)
        runs = self._runs_on[weekday] & (self._first <= day) & (day <= self._last)
        regular = set(self._services[runs])
        return (regular - self._removed.get(day.item(), set())) | self._added.get(day.item(), set())

    def busiest_weekday(self, trips: Counter[str]) -> datetime.date:
        """The earliest date with the most trips; a Saturday or Sunday only if no weekday has any."""
        changes = np.array([*self._first, *self._added, *self._removed], dtype="datetime64[D]")
        # Between changes the weeks repeat, so the day of each change and the week after it show every count.
        days_later = np.arange(1 + len(_WEEKDAYS)).astype("timedelta64[D]")
        nearby = np.unique(changes[:, None] + days_later).tolist()
        dates = [date for date in nearby if isinstance(date, datetime.date)]
        counts = {date: sum(trips[service] for service in self.services_on(date)) for date in dates}
        if not any(counts.values()):
            raise InputError(
                f"{self._path} has no service on any date. "
                "Check that the service_id values of trips.txt are in its calendar."
            )
        return max(dates, key=lambda date: (counts[date] > 0, date.weekday() < SATURDAY, counts[date]))

    def span(self) -> str:
        """The first and last date of the calendar, for a message."""
        dates = [*self._first.tolist(), *self._last.tolist(), *self._added]
        return f"{min(dates)} to {max(dates)}"
