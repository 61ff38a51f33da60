"""`modgym inspect`."""

import json
import re
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from modgym.base.console import say_lines, working
from modgym.base.errors import InputError
from modgym.cli import options
from modgym.envs.registry import DEFAULT_ENV, env_names, find_entry

_PICTURE_INCHES = (12, 7)
_PICTURE_DPI = 110
_SNIFFED_CHARS = 500
"""A text file that starts with this many characters of nothing but numbers is a dial-a-ride instance."""


def inspect(
    source: Annotated[
        str | None,
        typer.Argument(
            help="A scenario, or a network, trip table, zone file, GTFS feed or dial-a-ride file."
        ),
    ] = None,
    env: options.Env = None,
    scenario: Annotated[
        str | None, typer.Option(help="The scenario to put the file into.", show_default=False)
    ] = None,
    sets: options.Set = None,
    out: Annotated[Path, typer.Option(help="The picture, or a folder for it.")] = Path("inspect.png"),
) -> None:
    """Say what was read, what was left out and why, and draw it."""
    from modgym.readers.other_formats import other_format
    from modgym.readers.sources import archive_around

    overrides = options.assignments(sets)
    path = Path(source or "").expanduser()
    exists = source and (path.exists() or archive_around(path))
    if not exists or path.suffix.lower() in (".yaml", ".yml"):
        return _inspect_scenario(env, source or scenario, overrides, out)
    guessed, key = _kind_of_file(path)
    try:
        if key == "demand.path" and not scenario and "network.path" not in overrides:
            _inspect_trips_alone(path, overrides)
        else:
            _inspect_scenario(env or guessed, scenario, {key: str(path)} | overrides, out)
    except InputError:
        # Whatever is not recognised is tried as trips, so the complaint about its columns may be beside the point.
        kind = other_format(path) if key == "demand.path" else None
        if kind is None or not kind.cure:
            raise
        raise kind.error(path) from None


def _inspect_scenario(env: str | None, scenario: str | None, overrides: dict[str, Any], out: Path) -> None:
    from matplotlib.figure import Figure

    from modgym.base.files import atomic
    from modgym.envs.setup import Setup

    with working("Reading"):
        setup = Setup.resolve(env or _env_of_scenario(scenario), scenario, overrides)
        loaded = setup.load_scenario()
        lines = loaded.describe()
    say_lines(lines)
    figure = Figure(_PICTURE_INCHES, layout="constrained")
    if out.suffix.lower() not in (".png", ".pdf", ".svg"):
        out = out / "inspect.png"
    with working("Drawing"), atomic(out) as scratch:
        loaded.draw(figure)
        figure.savefig(scratch, dpi=_PICTURE_DPI)
    print(f"The picture is in {out}.")
    scenario_flag = ["--scenario", scenario] if scenario else []
    flags = (["--env", setup.env] if setup.env != DEFAULT_ENV else []) + scenario_flag
    for key, value in overrides.items():
        flags += ["--set", f"{key}={value if isinstance(value, str) else json.dumps(value, default=str)}"]
    print(f"Next, run it: modgym evaluate {shlex.join(flags)}")


def _kind_of_file(path: Path) -> tuple[str, str]:
    """The environment that reads such a file, and the scenario key that names it."""
    from modgym.base.text import decoded
    from modgym.readers.gtfs.feed import feeds_below
    from modgym.readers.other_formats import other_format
    from modgym.readers.sources import Source, archive_around, files_in

    holds_files = path.is_dir() or path.suffix.lower() == ".zip" or archive_around(path)
    names = list(files_in(path)) if holds_files else [path.name.lower()]
    if {"stops.txt", "stop_times.txt", "routes.txt"} & set(names) or feeds_below(path):
        return "TransitRouting", "feed.path"
    if (kind := other_format(path)) and kind.reader:
        return DEFAULT_ENV, "network.path"
    if any(
        name.startswith(("nodes.", "edges.")) or ".graphml" in name or name.endswith(".xml") for name in names
    ):
        return DEFAULT_ENV, "network.path"
    if any(name.endswith((".shp", ".geojson", ".json")) for name in names):
        return DEFAULT_ENV, "zones.path"
    if path.suffix.lower() in (".txt", "") and path.is_file() and not other_format(path):
        with Source(path).open() as stream:
            if re.fullmatch(r"[\d\s.,+-]+", decoded(stream, str(path)).read(_SNIFFED_CHARS)):
                return "DialARide", "instance.path"
    return DEFAULT_ENV, "demand.path"


def _env_of_scenario(scenario: str | None) -> str:
    """The first environment whose scenarios have this name, or have room for this file's keys."""
    if not scenario:
        return DEFAULT_ENV
    errors = []
    for name in env_names():
        try:
            find_entry(name).env_type.scenario_type.load(scenario)
        except InputError as error:
            errors.append(error)
        else:
            return name
    # The kind of scenario that knows most of the keys is probably the one that was meant.
    raise min(errors, key=lambda error: str(error).count("unknown key"))


def _inspect_trips_alone(path: Path, overrides: dict[str, Any]) -> None:
    """Without a network the trips cannot be placed, but their columns and dates can still be told."""
    from modgym.readers.matrices import read_matrix
    from modgym.readers.trips import survey_trips
    from modgym.sim.road.scenario import RoadScenario

    demand = RoadScenario.load({}, overrides).config.demand
    if "time" not in demand.columns and (matrix := read_matrix(path)):
        say_lines([matrix.describe(), *(f"  {note}" for note in matrix.notes)])
    else:
        with working("Reading"):
            lines = survey_trips(path, demand.columns, demand.time_format, demand.time_zone)
        say_lines(lines)
    print("To place the trips on a network and draw them,\nadd --scenario FILE or --set network.path=PATH.")
