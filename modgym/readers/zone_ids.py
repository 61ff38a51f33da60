"""Which field of a file of shapes holds the ids by which trips name their zones."""

from collections.abc import Mapping, Sequence
from typing import Any

from modgym.base.errors import InputError, suggest
from modgym.readers.remarks import Remarks
from modgym.readers.table import listed, simplified

_ID_FIELDS = ("LocationID", "zone_id", "id", "OBJECTID", "name", "zone", "taz")
_ROW_COUNTER = "objectid"
_OWN_ID = "the features' own id"


def zone_ids(
    properties: Sequence[Mapping[str, Any]], own_ids: Sequence[Any], chosen: str | None, remarks: Remarks
) -> list[str]:
    """Each shape's zone: its property `chosen`, or the likeliest one. `remarks` is told which was used.

    `own_ids` holds each GeoJSON feature's id, or None. Programs fill that with the row's number, so it comes last.
    """
    names = dict.fromkeys(name for shape in properties for name in shape)
    columns = {name: [_as_id(shape.get(name)) for shape in properties] for name in names}
    own = [_as_id(value) for value in own_ids]
    field = _named(columns, own, chosen, remarks.name) if chosen else _guessed(columns, own, remarks.name)
    ids = own if field is None else columns[field]
    source = _OWN_ID if field is None else f"the field '{field}'"
    others = [name for name in columns if name != field]
    unused = f", not from {listed(others)}" if others and not chosen else ""
    remarks.notes.append(f"took zone ids from {source}{unused}")
    if "" in ids:
        remarks.warnings.append(
            f"{ids.count(''):,} shapes have no value in {source}, and count as one zone. "
            "Fill it in, or set zones.id_field."
        )
    rivals = [name for name in others if _are_numbers(columns[name]) and _tell_apart(columns[name])]
    rivals = [name for name in rivals if columns[name] != ids]
    if not chosen and rivals and (field is None or simplified(field) == _ROW_COUNTER):
        remarks.warnings.append(
            f"zone ids were taken from {source}, which may only count rows. If trips name zones by "
            f"{listed(rivals)}, set zones.id_field to that; if not, to {field or 'id'}."
        )
    return ids


def _as_id(value: Any) -> str:
    return "" if value is None else str(value).strip().removesuffix(".0")


def _are_numbers(ids: list[str]) -> bool:
    return all(zone.isdigit() for zone in ids)


def _tell_apart(ids: list[str]) -> bool:
    return all(ids) and len(set(ids)) == len(ids)


def _named(columns: dict[str, list[str]], own: list[str], chosen: str, name: str) -> str | None:
    """The field that the user means, or None for the features' own id."""
    if chosen in columns:
        return chosen
    for field in columns:
        if simplified(field) == simplified(chosen):
            return field
    if simplified(chosen) == "id" and any(own):
        return None
    raise InputError(f"{name} has no field '{chosen}'. Set zones.id_field. {suggest(chosen, columns)}")


def _guessed(columns: dict[str, list[str]], own: list[str], name: str) -> str | None:
    """The likeliest field, or None for the features' own id."""
    filled = {simplified(field): field for field, ids in columns.items() if any(ids)}
    known = [filled[simplified(field)] for field in _ID_FIELDS if simplified(field) in filled]
    counts_rows = "0" in own
    if known:
        is_label = simplified(known[0]) in ("name", "zone") and not _are_numbers(columns[known[0]])
        return None if is_label and all(own) and not counts_rows else known[0]
    if not any(own):
        raise InputError(f"{name} has no field 'id'. Set zones.id_field. {suggest('', columns)}")
    distinct = [
        field for field, ids in columns.items() if _tell_apart(ids) and not any("." in zone for zone in ids)
    ]
    return distinct[0] if counts_rows and len(distinct) == 1 else None
