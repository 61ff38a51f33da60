"""`modgym data fetch`: a month of New York's trips, as a scenario."""

import importlib
import shlex
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Annotated

import typer

from modgym.base.console import say_lines, working
from modgym.base.errors import InputError
from modgym.base.files import write_text

if TYPE_CHECKING:
    from modgym.base.download import Fault


def fetch(
    month: Annotated[str, typer.Option(metavar="YYYY-MM", help="The month, such as 2025-02.")],
    kind: Annotated[
        str, typer.Option(metavar="yellow|fhvhv", help="Yellow taxis, or Uber, Lyft and their like.")
    ] = "yellow",
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")] = Path("tlc"),
    base_url: Annotated[
        str | None, typer.Option(metavar="URL", help="A mirror to use in place of the TLC's own server.")
    ] = None,
) -> None:
    """Download a month of NYC TLC trips and the zone shapes, and write a scenario that plays them."""
    from modgym.base.download import is_web_address
    from modgym.readers.tlc_days import split_month
    from modgym.readers.tlc_files import PUBLIC_URL, ZONES_ADDRESS, Month, zones_fault
    from modgym.sim.road.tlc_scenario import scenario_text

    wanted = Month.parse(kind, month)
    server = PUBLIC_URL if base_url is None else base_url.rstrip("/")
    if not is_web_address(server):
        raise InputError(f"--base-url '{base_url}' is not a web address. Write it like https://host/folder.")
    out = out.expanduser()
    if any(path.is_file() for path in (out, *out.parents)):
        raise InputError(f"--out {out} is a file, or lies below one. Name a folder.")
    importlib.import_module("modgym.readers.shapes")  # without the geo extra, fail before the download

    unpublished = "The TLC publishes about two months late: choose an earlier month, or check --base-url."
    trips = _get(f"{server}/{wanted.address}", out, wanted.fault, if_absent=unpublished)
    moved = f"Check --base-url, or save the TLC's taxi zone shapefile under that name in {out}."
    zones = _get(f"{server}/{ZONES_ADDRESS}", out, zones_fault, if_absent=moved)
    with working("Splitting the month into days"):
        days = split_month(wanted, trips, out / wanted.name)
    say_lines(days.describe())
    scenario = out / f"{wanted.name}.yaml"
    _write_once(scenario, scenario_text(wanted, days, zones.name))
    typer.echo(f"Run it with: modgym evaluate --scenario {shlex.quote(str(scenario))}")


def _get(url: str, out: Path, fault: "Fault", if_absent: str) -> Path:
    """The file's path in `out`. `if_absent` is the cure for a server that lacks it."""
    from modgym.base.download import AbsentError, download

    path = out / PurePosixPath(url).name
    try:
        fetched = download(url, path, fault)
    except AbsentError as error:
        raise InputError(f"{error} {if_absent}") from None
    typer.echo(f"Fetched {path}" if fetched else f"{path} is already there")
    return path


def _write_once(path: Path, text: str) -> None:
    """A file that exists may hold the user's edits, and stays."""
    if not path.exists():
        write_text(path, text)
        typer.echo(f"Wrote {path}")
    elif path.read_text(encoding="utf-8", errors="replace") != text:
        typer.echo(f"Kept {path}, which differs from a new one. To get that, delete it and fetch again.")
