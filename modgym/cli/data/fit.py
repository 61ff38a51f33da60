"""`modgym data fit`: make a scenario's roads and demand model from a city's own files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from modgym.base.console import print_table, working
from modgym.base.errors import InputError

if TYPE_CHECKING:
    from modgym.experiments.city_fit.fit import CityFit


def fit(
    out: Annotated[Path, typer.Option(help="The folder for the roads, the demand model and scenario.yaml.")],
    config: Annotated[Path | None, typer.Option(help="A YAML file of the inputs. Flags override it.")] = None,
    network: Annotated[
        Path | None, typer.Option(help="A GraphML file, or a folder with nodes.csv and edges.csv.")
    ] = None,
    trips: Annotated[
        list[Path] | None, typer.Option(help="A trip table or a folder of them, for demand. Repeatable.")
    ] = None,
    durations: Annotated[
        list[Path] | None, typer.Option(help="Trips with drop-off times, for speeds. Repeatable.")
    ] = None,
    reference: Annotated[
        Path | None, typer.Option(help="Another network of the city whose travel times are known.")
    ] = None,
    zones: Annotated[Path | None, typer.Option(help="Zone shapes, for trips that give zone ids.")] = None,
) -> None:
    """Fit a city's speeds and demand to its trips, and write a scenario that runs."""
    from modgym.base.settings import with_overrides
    from modgym.base.yaml_files import read_yaml
    from modgym.experiments.city_fit.fit import fit_city
    from modgym.experiments.city_fit.settings import CityConfig

    if not config and not (network and trips):
        raise InputError("A fit needs a network and trips. Give --network and --trips, or --config.")
    if config and config.resolve() == (out / "scenario.yaml").resolve():
        raise InputError(f"--out would overwrite the input {config}. Name another folder.")
    flags: dict[str, Any] = {
        "network.path": network and network.absolute(),
        "demand.path": [path.absolute() for path in trips or ()],
        "durations": [{"path": path.absolute()} for path in durations or ()],
        "reference.path": reference and reference.absolute(),
        "zones.path": zones and zones.absolute(),
    }
    given = {key: value for key, value in flags.items() if value}
    values = with_overrides(read_yaml(config) if config else {}, given)
    settings = CityConfig.parse(values, str(config or "data fit"), config.parent if config else None)
    with working("Fitting"):
        city = fit_city(settings, out)
    _show(city, out)


def _show(city: "CityFit", out: Path) -> None:
    if city.roads.agreements:
        header = ("Trips", "Count", "Recorded mean, s", "Fitted mean, s", "Difference", "Median trip's error")
        rows = [
            (
                each.name,
                f"{each.trips:,}",
                f"{each.recorded_s:,.0f}",
                f"{each.fitted_s:,.0f}",
                f"{each.fitted_s / each.recorded_s - 1:+.1%}",
                f"{each.median_miss:.0%}",
            )
            for each in city.roads.agreements
        ]
        print_table("Durations on weekdays", header, rows)
    demand = city.scenario["demand"]
    vehicles = sum(service["size"] for service in city.scenario["fleet"].values())
    typer.echo(f"Roads: {len(city.network):,} nodes, {len(city.network.source):,} edges")
    typer.echo(f"Demand: fitted to {city.model.fitted_days.sum():,} days; {city.model.describe_hours()}")
    typer.echo(f"Scenario: {demand['start']}-{demand['end']}, {vehicles:,} vehicles")
    typer.echo(f"Run it with: modgym evaluate --scenario {out / 'scenario.yaml'}")
