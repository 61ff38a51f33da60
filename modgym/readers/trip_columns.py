"""Which columns of a trip table hold what: every TLC layout, and common names elsewhere."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from modgym.base.errors import InputError, suggest
from modgym.readers.sources import Source
from modgym.readers.table import column_names, listed, simplified

Ends = Literal["point", "zone", "node"]

_ORIGIN = ("origin", "pickup", "start")
_DESTINATION = ("destination", "dropoff", "end")
_LON = ("lon", "longitude", "lng")
_LAT = ("lat", "latitude")


def _names(prefixes: tuple[str, ...], *suffixes: str) -> tuple[str, ...]:
    return tuple(f"{prefix}_{suffix}" for prefix in prefixes for suffix in suffixes)


SPELLINGS: dict[str, tuple[str, ...]] = {
    "time": (
        "request_time",
        "request_datetime",
        "pickup_datetime",
        "tpep_pickup_datetime",
        "lpep_pickup_datetime",
        "trip_pickup_datetime",
        "pickup_time",
        "pickup_date",
        "start_time",
        "time",
        "timestamp",
        "datetime",
    ),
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

_NEEDS: dict[Ends, tuple[str, ...]] = {
    "point": ("origin_lon", "origin_lat", "destination_lon", "destination_lat"),
    "zone": ("origin_zone", "destination_zone"),
    "node": ("origin_node", "destination_node"),
}


class Layout(NamedTuple):
    """How a table gives its trips' ends, and the spellings of each column that has to be read."""

    ends: Ends
    columns: dict[str, tuple[str, ...]]


def find_layout(source: Source, mapping: Mapping[str, str], parties: bool) -> Layout:
    """The layout that a table's header shows. `mapping` names the user's column for any key of `SPELLINGS`."""
    if unknown := [key for key in mapping if key not in SPELLINGS]:
        raise InputError(f"demand.columns has no key '{unknown[0]}'. {suggest(unknown[0], SPELLINGS)}")
    spellings = SPELLINGS | {key: (name,) for key, name in mapping.items()}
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
        )
    return Layout(ends, {key: spellings[key] for key in needed})
