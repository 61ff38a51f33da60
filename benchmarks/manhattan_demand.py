"""Days drawn from the shipped Manhattan demand model, beside recorded days that its fit did not see.

python -m benchmarks.manhattan_demand [PICTURE.png]
"""

import itertools
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from benchmarks.common import ROOT, data_folder, print_table
from modgym.base.draw import Draw
from modgym.base.jit import Array
from modgym.base.units import HOUR_S
from modgym.city.demand import Requests, joined
from modgym.city.demand_model.calendar import DayType, day_type_of
from modgym.city.demand_model.model import DemandModel, ModelledDemand
from modgym.city.network import RoadNetwork
from modgym.city.zones import clusters
from modgym.readers.network import read_network
from modgym.readers.trips import TripReader

SHIPPED = ROOT / "modgym" / "data" / "manhattan"
GENERATED_DAYS = 100
ZONES = 40
"""Clusters of the nodes, which have nothing to do with the model's own zones."""
QUANTILES = (0.1, 0.5, 0.9)
LARGEST_PARTY = 5
BAND_KM = 0.25
LONGEST_KM = 12
RECORDED = "#222222"
FITTED = "#e08a1e"
GENERATED = "#4477aa"


class Day(NamedTuple):
    """All that is measured of a day."""

    flows: Array
    """Requests by hour, zone of origin and zone of destination."""
    by_quarter: Array
    """Requests by quarter of an hour."""
    length_km: Array
    """The mean, then the quantiles."""
    by_length: Array
    by_party: Array


class Sets(NamedTuple):
    """The days of one type."""

    fitted: list[Day]
    held_out: list[Day]
    generated: list[Day]


class Ruler:
    """Measures days on the shipped roads. Lengths are those of shortest paths."""

    def __init__(self, network: RoadNetwork) -> None:
        self.zone = clusters(network.xy_m, ZONES)
        roads = csr_array((network.length_m, (network.source, network.target)), shape=(len(network),) * 2)
        self.length_km = dijkstra(roads) / 1000

    def measure(self, day: Requests) -> Day:
        """The counts of a day whose times are seconds after midnight."""
        flows = np.zeros((24, ZONES, ZONES))
        np.add.at(
            flows, ((day.time_s // HOUR_S).astype(int), self.zone[day.origin], self.zone[day.destination]), 1
        )
        length_km = self.length_km[day.origin, day.destination]
        return Day(
            flows=flows,
            by_quarter=np.bincount((day.time_s * 4 // HOUR_S).astype(int), minlength=96),
            length_km=np.array([length_km.mean(), *np.quantile(length_km, QUANTILES)]),
            by_length=np.histogram(length_km, np.arange(0, LONGEST_KM + BAND_KM, BAND_KM))[0] / day.size,
            by_party=np.bincount(day.party.clip(max=LARGEST_PARTY))[1:] / day.size,
        )


def generate(model: DemandModel, network: RoadNetwork, day_type: DayType, ruler: Ruler) -> list[Day]:
    """Whole days of the model: all the spans that it covers."""
    spans = [
        ModelledDemand(model, network, start_s, end_s - start_s, day_type, parties=True)
        for start_s, end_s in model.hours(day_type)
    ]
    days = []
    for episode in range(GENERATED_DAYS):
        parts = []
        for span in spans:
            drawn = span.requests(Draw(episode=episode))
            parts.append(drawn._replace(time_s=drawn.time_s + span.start_s))
        days.append(ruler.measure(joined(parts)))
    return days


def stack(days: Sequence[Day], field: str) -> Array:
    """One measure, with a row for each day."""
    return np.array([getattr(day, field) for day in days])


def misplaced(first: Array, second: Array) -> float:
    """The share of one table's trips that would have to move to give the other's shares."""
    return np.abs(first / first.sum() - second / second.sum()).sum() / 2


def share_spread(counts: Array) -> float:
    """The relative standard deviation between days (first axis) of shares along the last axis, less Poisson noise."""
    days = len(counts)
    columns = counts.shape[-1]
    pooled = counts.sum(axis=0)
    expected = counts.sum(axis=-1, keepdims=True) * pooled / pooled.sum(axis=-1, keepdims=True).clip(min=1)
    chi_square = (np.square(counts - expected)[expected > 0] / expected[expected > 0]).sum()
    freedom = ((pooled.reshape(-1, columns) > 0).sum(axis=1) - 1).clip(min=0).sum()
    return np.sqrt(max(chi_square / (days - 1) - freedom, 0) / (counts.sum() / days))


def relative_deviation(values: Array) -> float:
    """The standard deviation over the mean."""
    return values.std(ddof=1) / values.mean()


SPREADS: dict[str, Callable[[Sequence[Day]], float]] = {
    "Level: a day's total": lambda days: relative_deviation(stack(days, "by_quarter").sum(axis=1)),
    "Timing: a quarter hour's share of the day": lambda days: share_spread(stack(days, "by_quarter")),
    "Place: a zone's share of an hour's origins": lambda days: share_spread(stack(days, "flows").sum(axis=3)),
    "Place: of an hour's destinations": lambda days: share_spread(stack(days, "flows").sum(axis=2)),
    "Place: of the day's origins": lambda days: share_spread(stack(days, "flows").sum(axis=(1, 3))),
    "Mean trip length": lambda days: relative_deviation(stack(days, "length_km")[:, 0]),
}


def mean_rows(sets: Sets) -> list[list[str]]:
    """The mean day's requests, lengths and parties."""
    rows = []

    def add(names: Sequence[str], values: Callable[[list[Day]], Array], form: str) -> None:
        for name, *means in zip(names, *(values(days).mean(axis=0) for days in sets), strict=True):
            if means[0]:
                rows.append(
                    [name, *(format(mean, form) for mean in means), f"{means[2] / means[1] - 1:+.1%}"]
                )

    add(["Requests"], lambda days: stack(days, "by_quarter").sum(axis=1, keepdims=True), ",.0f")
    add([f"at {hour} h" for hour in range(24)], lambda days: stack(days, "flows").sum(axis=(2, 3)), ",.0f")
    lengths = ["Mean length, km", *(f"{share:.0%} quantile" for share in QUANTILES)]
    add(lengths, lambda days: stack(days, "length_km"), ".2f")
    parties = [
        *(f"Parties of {size}" for size in range(1, LARGEST_PARTY)),
        f"Parties of {LARGEST_PARTY} or more",
    ]
    add(parties, lambda days: stack(days, "by_party"), ".1%")
    return rows


def flow_rows(sets: Sets) -> list[list[str]]:
    """Single days against single held-out days, so that both columns carry the same noise."""
    rows = []
    for name, axes in (("Zone to zone, all day", (0,)), ("Zone to zone by hour", ())):
        row = [name]
        for days in (sets.fitted, sets.generated):
            pairs = itertools.product(days, sets.held_out)
            row.append(f"{np.mean([misplaced(a.flows.sum(axes), b.flows.sum(axes)) for a, b in pairs]):.1%}")
        rows.append(row)
    return rows


def spread_rows(sets: Sets) -> list[list[str]]:
    """Generated days are taken as many at a time as are held out, to show how far so few days can mislead."""
    size = len(sets.held_out)
    batches = [sets.generated[first : first + size] for first in range(0, GENERATED_DAYS - size + 1, size)]
    rows = []
    for name, spread in SPREADS.items():
        low, high = np.quantile([spread(batch) for batch in batches], [0.05, 0.95])
        rows.append([name, *(f"{spread(days):.1%}" for days in sets), f"{low:.1%} to {high:.1%}"])
    return rows


def draw_days(axes: Axes, sets: Sets, title: str) -> None:
    """A line for each day."""
    hours = (np.arange(96) + 0.5) / 4
    for days, colour, width, label in (
        (sets.generated[:20], GENERATED, 0.5, "20 generated days"),
        (sets.fitted, FITTED, 0.7, "recorded, fitted to"),
        (sets.held_out, RECORDED, 1.1, "recorded, held out"),
    ):
        counts = stack(days, "by_quarter")
        lines = axes.plot(hours, np.where(counts > 0, counts, np.nan).T, color=colour, linewidth=width)
        lines[0].set_label(label)
    axes.set(title=title, xlabel="Hour of the day", ylabel="Requests per 15 minutes", ylim=(0, 7500))


def draw_picture(weekdays: Sets, weekends: Sets, path: Path) -> None:
    """Requests through the day, lengths and flows."""
    figure = Figure(figsize=(11, 7), layout="constrained")
    (on_weekdays, on_weekends), (lengths, flows) = figure.subplots(2, 2)
    draw_days(on_weekdays, weekdays, "Weekdays")
    draw_days(on_weekends, weekends, "Weekends")
    on_weekends.legend(loc="lower right", frameon=False)
    edges_km = np.arange(0, LONGEST_KM + BAND_KM, BAND_KM)
    generated, held_out = (
        100 * stack(days, "by_length").mean(axis=0) for days in (weekdays.generated, weekdays.held_out)
    )
    lengths.stairs(generated, edges_km, fill=True, color=GENERATED, alpha=0.6, label="generated")
    lengths.stairs(held_out, edges_km, color=RECORDED, label="recorded, held out")
    lengths.set(title="Weekday trip lengths", xlabel="Shortest path, km", ylabel="Per cent of requests")
    lengths.legend(frameon=False)
    generated, held_out = (
        stack(days, "flows").sum(axis=1).mean(axis=0) for days in (weekdays.generated, weekdays.held_out)
    )
    limits = (1, 2 * held_out.max())
    flows.plot(limits, limits, color=RECORDED, linewidth=0.6)
    flows.scatter(held_out, generated, s=6, color=GENERATED, linewidths=0)
    flows.set(xscale="log", yscale="log", xlim=limits, ylim=limits)
    flows.set(
        title=f"Weekday flows between {ZONES} zones",
        xlabel="Recorded a day, held out",
        ylabel="Generated a day",
    )
    figure.savefig(path, dpi=90)


def main() -> None:
    """Print the tables, and draw the picture if a path is given."""
    trips = data_folder() / "manhattan" / "trips"
    network = read_network(SHIPPED)
    model = DemandModel.load(SHIPPED / "demand.npz")
    ruler = Ruler(network)
    reader = TripReader(network, parties=True)

    def recorded(folders: Sequence[str], day_type: DayType) -> list[Day]:
        days = [item for folder in folders for item in reader.read(trips / folder).days.items()]
        return [ruler.measure(day) for date, day in days if day_type_of(date) == day_type]

    def compare(day_type: DayType, held_out: str) -> Sets:
        sets = Sets(
            fitted=recorded(["train", "more"], day_type),
            held_out=recorded([held_out], day_type),
            generated=generate(model, network, day_type, ruler),
        )
        columns = [
            f"{name} ({len(days)})"
            for name, days in zip(("Fitted to", "Held out", "Generated"), sets, strict=True)
        ]
        print(f"\n## {day_type}s\n")
        print_table(["Mean day", *columns, "Against held out"], mean_rows(sets))
        print()
        print_table(
            ["Trips misplaced against a held-out day", "A fitted day", "A generated day"], flow_rows(sets)
        )
        print()
        few = f"Generated, {len(sets.held_out)} at a time (5% to 95%)"
        print_table(["Spread between days", *columns, few], spread_rows(sets))
        return sets

    weekdays = compare("weekday", "test")
    weekends = compare("weekend", "weekend")
    evening = ModelledDemand(model, network, 17 * HOUR_S, 5 * HOUR_S)
    started_s = time.process_time()
    size = np.mean([evening.requests(Draw(episode=episode)).size for episode in range(GENERATED_DAYS)])
    each_ms = 1000 * (time.process_time() - started_s) / GENERATED_DAYS
    print(f"\nAn evening of {size:,.0f} requests takes {each_ms:.0f} ms of CPU time to draw.")
    if len(sys.argv) > 1:
        draw_picture(weekdays, weekends, Path(sys.argv[1]))


if __name__ == "__main__":
    main()
