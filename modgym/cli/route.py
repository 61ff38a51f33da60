"""`modgym route`: the likeliest way to be on time."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from modgym.base.console import say_lines, working
from modgym.base.errors import InputError
from modgym.base.files import atomic
from modgym.base.settings import with_overrides
from modgym.cli.options import assignments

if TYPE_CHECKING:
    from modgym.baselines.transit import Planner
    from modgym.sim.transit.journey import Trip
    from modgym.sim.transit.scenario import TransitScenario

_NUMBER = r"(\d+(?:\.\d*)?|\.\d+)"
_DURATION = re.compile(
    rf"(?:{_NUMBER}(?:hours?|hrs?|h))?(?:{_NUMBER}(?:minutes?|mins?|m|$))?(?:{_NUMBER}(?:seconds?|secs?|s))?"
)
_UNITS_S = (3600, 60, 1)
"""The seconds in each group of `_DURATION`."""
_MAX_DURATION_CHARS = 40
_SAME_PLACE_M = 300.0
"""Stops of one name that are this close count as one place."""
_NOTABLE_GAP = 1e-6
"""Bounds on the probability that are this far apart are both printed."""
_PICTURES = (".png", ".svg", ".pdf")


def route(
    feed: Annotated[
        str, typer.Argument(help="A GTFS zip or folder, a scenario file, city, commute or three-line.")
    ],
    origin: Annotated[str, typer.Option("--from", metavar="STOP", help="A stop's id or name.")],
    destination: Annotated[str, typer.Option("--to", metavar="STOP", help="A stop's id or name.")],
    budget: Annotated[str, typer.Option(help="The time allowed, such as 30min, 1h15min or 900s.")],
    date: Annotated[str | None, typer.Option(help="YYYY-MM-DD; by default the busiest weekday.")] = None,
    start: Annotated[str | None, typer.Option(help="Start of the service window, such as 06:00.")] = None,
    end: Annotated[str | None, typer.Option(help="End of the service window, such as 10:00.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Save probability against budget as a picture.")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario or env setting.")
    ] = None,
) -> None:
    """Print the best probability of arriving within a budget, and the plan that achieves it."""
    from modgym.envs.transit.env import TransitOptions, TransitRoutingEnv
    from modgym.sim.transit.journey import Trip

    if plot and plot.suffix.lower() not in _PICTURES:
        raise InputError(f"--plot {plot} names no kind of picture. End it in {', '.join(_PICTURES)}.")
    budget_s = duration_s(budget)
    window = {"feed.date": date, "feed.start": start, "feed.end": end}
    overrides, options = _parsed(settings)
    overrides |= {key: value for key, value in window.items() if value} | {"time.max_budget_s": budget_s}
    with working("Planning"):
        scenario = _scenario(feed, overrides)
        planner = TransitRoutingEnv(scenario, sota=TransitOptions.parse(options, "--set env").sota).planner
        trip = Trip(*_ends(planner, origin, destination), scenario.config.time.horizon)
        lines = _report(planner, trip)
    stops = scenario.network.stops
    title = f"From {stops.label(trip.origin)} to {stops.label(trip.destination)}"
    on_date = f" on {scenario.network.date}" if scenario.network.date else ""
    say_lines([f"{title} within {budget_s / 60:g} min{on_date}", *lines])
    if plot:
        _save_plot(plot, planner, trip, title)
    else:
        typer.echo("\nFor the probability at every budget, add --plot FILE.png.")


def duration_s(text: str) -> float:
    """Seconds of `1h30min`, `22.5 min` or `900s`. A bare number is minutes."""
    match = _DURATION.fullmatch(text.lower().replace(" ", "")[:_MAX_DURATION_CHARS])
    parts = zip(match.groups() if match else (), _UNITS_S, strict=False)
    if not (seconds := sum(float(part) * unit for part, unit in parts if part)):
        raise InputError(
            f"--budget {text!r} is not a length of time above 0. Write it like 30min or 1h15min."
        )
    return seconds


def _parsed(settings: list[str] | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """The scenario's overrides, and the environment's options."""
    values = assignments(settings)
    options = {key.removeprefix("env."): values.pop(key) for key in list(values) if key.startswith("env.")}
    return values, with_overrides({}, options)


def _scenario(feed: str, overrides: dict[str, Any]) -> "TransitScenario":
    from modgym.sim.transit.scenario import TransitScenario

    path = Path(feed).expanduser()
    is_yaml = path.suffix.lower() in (".yaml", ".yml")
    is_path = path.exists() or bool(path.suffix) or len(path.parts) > 1
    is_feed = is_path and not is_yaml and feed not in TransitScenario.built_in
    source = {"feed": {"path": feed}} if is_feed else feed
    return TransitScenario.load(source, overrides)


def _ends(planner: "Planner", origin: str, destination: str) -> tuple[int, int]:
    """Of namesakes that stand together, as on two sides of a street, those with the quickest trip."""
    origins = _place(planner, origin)
    destinations = _place(planner, destination)
    if set(origins) & set(destinations):
        raise InputError(f"'{origin}' and '{destination}' are the same stop. Choose two stops.")
    pairs = [(start, end) for end in destinations for start in origins]
    return min(pairs, key=lambda pair: planner.mean_times.from_stops_to(pair[1])[pair[0]])


def _place(planner: "Planner", text: str) -> list[int]:
    """The stops that an id or a name stands for. Namesakes that lie apart are an error."""
    network = planner.model.network
    found = network.find_stops(text)
    together = all(network.stops.distance_m(found[0], stop) <= _SAME_PLACE_M for stop in found)
    return found if together else [network.find_stop(text)]


def _report(planner: "Planner", trip: "Trip") -> list[str]:
    from modgym.baselines.transit.words import plan_in_words

    expected_min = planner.mean_times.from_stops_to(trip.destination)[trip.origin] * planner.model.tick_s / 60
    if expected_min == float("inf"):
        return ["On-time probability: 0.0%", "No lines and walks join these stops in the service window."]
    best = planner.optimum(trip)
    usual = planner.policy("let", trip)
    lines = [f"On-time probability: {best.probability:.1%}"]
    if best.upper_bound - best.probability >= _NOTABLE_GAP:
        lines.append(
            f"Some stops have too many useful lines to solve exactly: the optimum lies between "
            f"{best.probability:.4%} and {best.upper_bound:.4%}."
        )
    lines.append(f"The path of least expected time ({expected_min:.1f} min) gives {usual.probability:.1%}.")
    if not (steps := plan_in_words(best)):
        return [*lines, "No way is quick enough. Allow more time."]
    return [
        *lines,
        "",
        "Plan, along a typical on-time journey:",
        *(f"{at}. {step}" for at, step in enumerate(steps, start=1)),
    ]


def _save_plot(path: Path, planner: "Planner", trip: "Trip", title: str) -> None:
    from matplotlib.figure import Figure

    from modgym.envs.transit.viewer import draw_curves

    figure = Figure(figsize=(6.4, 4.0), layout="constrained")
    curves = {name: planner.policy(name, trip).by_budget() for name in ("sota", "let")}
    draw_curves(figure, curves, planner.model.tick_s, title)
    try:
        with atomic(path) as scratch:
            figure.savefig(scratch)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another place.") from None
    typer.echo(f"Saved {path}. Open it for the probability at every budget.")
