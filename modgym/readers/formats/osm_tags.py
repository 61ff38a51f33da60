"""What OpenStreetMap's tags say of a way, for a car."""

from collections.abc import Mapping

from modgym.readers.directions import Runs

_MAIN = ("motorway", "trunk", "primary", "secondary", "tertiary")
ROADS = frozenset(
    (*_MAIN, *(f"{kind}_link" for kind in _MAIN), "unclassified", "residential", "living_street", "road")
)
"""Service roads and tracks are left out: they are many, and mostly private or dead ends."""
_ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")
"""From the one that counts most."""
_CLOSED = {"no", "private", "agricultural", "forestry", "delivery", "emergency", "military", "psv", "bus"}
_ONE_WAY_KEYS = ("oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway")
_ONE_WAY = {
    **dict.fromkeys(("yes", "true", "1"), Runs.FORWARD),
    **dict.fromkeys(("-1", "reverse"), Runs.BACKWARD),
    **dict.fromkeys(("no", "false", "0", "alternating"), Runs.BOTH),
}


def why_closed(tags: Mapping[str, str]) -> str | None:
    """The reason to leave out a way that has a `highway` tag, if there is one."""
    if tags["highway"] not in ROADS or tags.get("area") == "yes":
        return "paths, service roads and other ways that are no through roads"
    if _CLOSED.issuperset(_first(tags, _ACCESS_KEYS).replace(" ", "").split(";")):
        return "ways that are closed to cars"
    if _first(tags, _ONE_WAY_KEYS) == "reversible":
        return "ways whose direction changes over the day"
    return None


def runs(tags: Mapping[str, str]) -> Runs:
    """Motorways and roundabouts are one-way unless they say otherwise."""
    implied = tags["highway"] == "motorway" or tags.get("junction") in ("roundabout", "circular")
    return _ONE_WAY.get(_first(tags, _ONE_WAY_KEYS), Runs.FORWARD if implied else Runs.BOTH)


def speed_tags(tags: Mapping[str, str], direction: str) -> dict[str, str]:
    """The kind of road, and its limit `forward` or `backward`."""
    return {"highway": tags["highway"], "maxspeed": _first(tags, (f"maxspeed:{direction}", "maxspeed"))}


def _first(tags: Mapping[str, str], keys: tuple[str, ...]) -> str:
    return next((tags[key] for key in keys if key in tags), "")
