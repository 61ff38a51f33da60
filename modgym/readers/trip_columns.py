"""Which columns of a trip table hold what: every TLC layout, and common names elsewhere."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from modgym.base.errors import InputError, suggest
from modgym.readers.sources import Source
from modgym.readers.table import column_names, listed, sample_table, simplified
from modgym.readers.times import holds_dated_times

Ends = Literal["point", "zone", "node"]

_ORIGIN = ("origin", "pickup", "start")
_DESTINATION = ("destination", "dropoff", "end")
_LON = ("lon", "longitude", "lng")
_LAT = ("lat", "latitude")


def _names(prefixes: tuple[str, ...], *suffixes: str) -> tuple[str, ...]:
    return tuple(f"{prefix}_{suffix}" for prefix in prefixes for suffix in suffixes)


_START_TIMES = (
    "request_time",
    "request_datetime",
    "pickup_datetime",
    "tpep_pickup_datetime",
    "lpep_pickup_datetime",
    "trip_pickup_datetime",
    "pickup_time",
    "pickup_date",
    "start_time",
)
"""Names that say that a trip starts then. Where one is blank, the next stands in."""

SPELLINGS: dict[str, tuple[str, ...]] = {
    "time": (*_START_TIMES, "time", "timestamp", "datetime"),
    "date": ("date", "request_date", "pickup_date", "start_date", "trip_date", "service_date"),
    "party": ("party", "party_size", "passenger_count", "passengers"),
    "origin_lon": _names(_ORIGIN, *_LON),
    "origin_lat": _names(_ORIGIN, *_LAT),
    "origin_zone": (*_names(_ORIGIN, "zone"), "PULocationID"),
    "origin_node": _names(_ORIGIN, "node"),
    "destination_lon": _names(_DESTINATION, *_LON),
    "destination_lat": _names(_DESTINATION, *_LAT),
    "destination_zone": (*_names(_DESTINATION, "zone"), "DOLocationID"),
    "destination_node": _names(_DESTINATION, "node"),
}
"""The names that each column is recognised by. Where a table has several, the first counts."""

_OR_A_MATRIX = (
    " An origin-destination table needs the columns origin, destination and trips, "
    "or the same ids down and across."
)
_FLEETPY = {"time": "rq_time", "origin_node": "start", "destination_node": "end"}
_NEEDS: dict[Ends, tuple[str, ...]] = {
    "point": ("origin_lon", "origin_lat", "destination_lon", "destination_lat"),
    "zone": ("origin_zone", "destination_zone"),
    "node": ("origin_node", "destination_node"),
}


class TimeColumns(NamedTuple):
    """The keys in `Layout.columns` of a time, and of the date beside it."""

    time: str
    date: str | None


class Layout(NamedTuple):
    """How a table gives its trips' ends and times, and the spellings of each column that has to be read."""

    ends: Ends
    columns: dict[str, tuple[str, ...]]
    times: list[TimeColumns]
    """The preferred time first, and then those that stand in where it is blank."""
    date_is_named: bool
    """Whether the user named the date's column."""
    header: list[str]

    @property
    def end_columns(self) -> tuple[str, ...]:
        """The keys of the origin's columns, and then those of the destination's."""
        return _NEEDS[self.ends]

    def name(self, key: str) -> str:
        """What the table calls a column, or nothing if it is not read."""
        return next(iter(_written(self.columns.get(key, ()), self.header)), "")


def find_layout(source: Source, mapping: Mapping[str, str], parties: bool) -> Layout:
    """The layout that a table's header shows. `mapping` names the user's column for any key of `SPELLINGS`."""
    if unknown := [key for key in mapping if key not in SPELLINGS]:
        raise InputError(f"demand.columns has no key '{unknown[0]}'. {suggest(unknown[0], SPELLINGS)}")
    spellings = SPELLINGS | {key: (name,) for key, name in mapping.items()}
    if is_fleetpy(source) and "time" not in mapping:
        mapping = _FLEETPY | dict(mapping)
        spellings |= {key: (name,) for key, name in mapping.items()}
        spellings["party"] += ("number_passenger",)
    names = column_names(source, spellings)
    simple = set(map(simplified, names))
    present = {key for key, options in spellings.items() if simple & set(map(simplified, options))}
    if absent := [key for key in mapping if key not in present]:
        key = absent[0]
        raise InputError(
            f"{source} has no column '{mapping[key]}' for the {key}. {suggest(mapping[key], names)}"
        )

    def merit(ends: Ends) -> tuple[int, float]:
        """The columns that the user named count first, and then the share that is there."""
        needs = set(_NEEDS[ends])
        return len(mapping.keys() & needs), len(present & needs) / len(needs)

    ends = max(_NEEDS, key=merit)
    needed = ["time", *_NEEDS[ends]]
    if parties:
        needed.append("party")
    if missing := [key for key in needed if key not in present]:
        raise InputError(
            f"{source} has no column for {', '.join(missing)}. A trip needs a time and both its origin and its "
            f"destination. The columns are: {listed(names)}. If it is among them, "
            f"name it like this: demand.columns.{missing[0]}=NAME."
            + (_OR_A_MATRIX if "time" in missing else "")
        )
    columns = {key: spellings[key] for key in needed}
    times = []
    for place, time in enumerate(spellings["time"] if "time" in mapping else _time_names(source, names)):
        keys = TimeColumns(f"time {place + 1}", f"date {place + 1}") if place else TimeColumns("time", "date")
        columns[keys.time] = (time,)
        date = mapping.get("date") or _date_beside(time, names)
        if date and keys.date and simplified(date) != simplified(time):
            columns[keys.date] = (date,)
            times.append(keys)
        else:
            times.append(keys._replace(date=None))
    return Layout(ends, columns, times, date_is_named="date" in mapping, header=names)


def is_fleetpy(source: Source) -> bool:
    """Whether a table has FleetPy's requests, and no time under a name of ours."""
    names = set(map(simplified, column_names(source, tuple(_FLEETPY.values()))))
    has_own_time = names.intersection(map(simplified, SPELLINGS["time"]))
    return not has_own_time and names.issuperset(map(simplified, _FLEETPY.values()))


def _written(spellings: tuple[str, ...], names: list[str]) -> list[str]:
    """The table's names for these spellings, in the order of the spellings."""
    return [name for spelling in spellings for name in names if simplified(spelling) == simplified(name)]


def _present(spellings: tuple[str, ...], names: list[str], only_once: bool = False) -> list[str]:
    """The spellings that the table has."""
    counts = {spelling: len(_written((spelling,), names)) for spelling in spellings}
    return [spelling for spelling, count in counts.items() if count == 1 or (count and not only_once)]


def _time_names(source: Source, names: list[str]) -> list[str]:
    """The preferred time column, and those that can stand in for it."""
    found = _present(SPELLINGS["time"], names)
    if "pickup_date" in found and len(found) > 1:  # in the TLC's files it has the time too, and elsewhere not
        sample = sample_table(source, found)
        if "pickup_date" not in sample or not holds_dated_times(sample, "pickup_date"):
            found.remove("pickup_date")
    return [found[0], *(name for name in _present(_START_TIMES, names, only_once=True) if name in found[1:])]


def _date_beside(time: str, names: list[str]) -> str | None:
    """The column of dates that goes with a time, such as start_date with start_time."""
    namesake = simplified(time).removesuffix("time") + "date"
    found = _present((namesake, *SPELLINGS["date"]), names, only_once=True)
    return next((name for name in found if simplified(name) != simplified(time)), None)
