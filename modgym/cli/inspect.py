"""`modgym inspect`."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from modgym.base.errors import InputError
from modgym.cli import options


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
    from matplotlib.figure import Figure

    from modgym.base.files import atomic
    from modgym.envs.setup import Setup

    overrides = options.assignments(sets)
    path = Path(source or "").expanduser()
    if source and path.exists() and path.suffix.lower() not in (".yaml", ".yml"):
        guessed, key = _kind_of_file(path)
        if key == "demand.path" and not scenario and "network.path" not in overrides:
            return _inspect_trips_alone(path, overrides)
        env, overrides = env or guessed, {key: str(path)} | overrides
    else:
        scenario = source or scenario
    loaded = Setup.resolve(env or _env_of_scenario(scenario), scenario, overrides).load_scenario()
    print("\n".join(loaded.describe()))
    loaded.draw(figure := Figure((12, 7), layout="constrained"))
    out = out if out.suffix.lower() in (".png", ".pdf", ".svg") else out / "inspect.png"
    with atomic(out) as scratch:
        figure.savefig(scratch, dpi=110)
    print(f"The picture is in {out}.")


def _kind_of_file(path: Path) -> tuple[str, str]:
    """The environment that reads such a file, and the scenario key that names it."""
    from modgym.base.text import decoded
    from modgym.readers.sources import Source, files_in

    names = list(files_in(path)) if path.is_dir() or path.suffix.lower() == ".zip" else [path.name.lower()]
    if {"stops.txt", "stop_times.txt", "routes.txt"} & set(names):
        return "TransitRouting", "feed.path"
    if any(
        name.startswith(("nodes.", "edges.")) or ".graphml" in name or name.endswith(".xml") for name in names
    ):
        return "SequentialPricing", "network.path"
    if any(name.endswith((".shp", ".geojson", ".json")) for name in names):
        return "SequentialPricing", "zones.path"
    if path.suffix.lower() in (".txt", "") and path.is_file():
        with Source(path).open() as stream:
            if re.fullmatch(r"[\d\s.,+-]+", decoded(stream, str(path)).read(500)):
                return "DialARide", "instance.path"
    return "SequentialPricing", "demand.path"


def _env_of_scenario(scenario: str | None) -> str:
    """The first environment whose scenarios have this name, or have room for this file's keys."""
    from modgym.envs.registry import MODULES, env_type

    errors = []
    for name in MODULES if scenario else ():
        try:
            env_type(name).scenario_type.load(scenario)
        except InputError as error:
            errors.append(error)
        else:
            return name
    if errors:
        raise min(errors, key=lambda error: str(error).count("unknown key"))
    return "SequentialPricing"


def _inspect_trips_alone(path: Path, overrides: dict[str, Any]) -> None:
    from modgym.readers.trips import survey_trips
    from modgym.sim.road.scenario import RoadScenario

    demand = RoadScenario.load({}, overrides).config.demand
    print("\n".join(survey_trips(path, demand.columns, demand.time_format)))
    print("To place the trips on a network and draw them, add --scenario FILE or --set network.path=PATH.")
