"""What to call a scenario whose settings have been changed."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

UNNAMED = "custom"
DATA_KEYS = (
    *("network", "network.city", "network.path", "instance.path", "instance.road", "stations.path"),
    *("demand.model", "demand.path", "flows.path", "feed.path"),
)
"""The keys that say which place a scenario is of, and whose trips."""
_REPLACED_BY = {"network.city": "network.path", "demand.model": "demand.path"}


def differences(before: Mapping[str, Any], after: Mapping[str, Any]) -> dict[str, Any]:
    """The plain settings of `after` that `before` does not have, by dotted key. A removed one is None."""
    old = dict(_leaves(before))
    new = dict(_leaves(after))
    return {key: new.get(key) for key in new | old if old.get(key) != new.get(key)}


def name_after(name: str, before: Mapping[str, Any], after: Mapping[str, Any]) -> str:
    """`name`, unless the change replaces the scenario's data. Then the files that it now reads name it."""
    if not differences(before, after).keys() & set(DATA_KEYS):
        return name
    values = dict(_leaves(after))
    files = [key for key in DATA_KEYS if key != "network" and values.get(key)]
    files = [key for key in files if not values.get(_REPLACED_BY.get(key, ""))]
    stems = dict.fromkeys(Path(values[key]).name.partition(".")[0] for key in files)
    return "-".join(stems) or values.get("network") or UNNAMED


def _leaves(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
