"""Direct trips on the built-in Manhattan against the recorded durations of trips that its fit did not use.

    python -m benchmarks.manhattan_durations

The fit takes the first, third, fifth... row of each sample, on weekdays. This takes the others, and the weekends.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.common import ROOT, data_folder, print_table
from modgym.base.jit import Array
from modgym.base.units import DAY_S
from modgym.base.yaml_files import read_yaml
from modgym.city.timed_trips import HOURS
from modgym.experiments.city_fit.settings import CityConfig
from modgym.readers.durations import DurationReader, Rides
from modgym.readers.shapes import nodes_by_zone
from modgym.sim.road.clock import drive_times, new_clock
from modgym.sim.road.scenario import RoadScenario

CONFIG = ROOT / "configs" / "cities" / "manhattan.yaml"
SCENARIO = ROOT / "modgym" / "data" / "manhattan" / "scenario.yaml"
PERIODS = {"morning": (7, 10), "midday": (11, 15), "evening": (17, 22)}
LENGTHS_KM = {"under 1 km": (0, 1), "1–2 km": (1, 2), "2–4 km": (2, 4), "4 km or more": (4, np.inf)}
HEADER = ("Trips", "Count", "Hours", "Recorded, s", "Simulated, s", "Difference", "95% interval")
RESAMPLES = 2000
MIN_HOURS = 3
"""Fewer give no interval."""


def main() -> None:
    data_folder()
    config = CityConfig.parse(read_yaml(CONFIG), str(CONFIG), CONFIG.parent)
    scenario = RoadScenario.load(SCENARIO)
    assert config.zones
    zone_nodes = nodes_by_zone(config.zones.path, scenario.network)
    for files in config.durations:
        assert files.hold_out
        reader = DurationReader(scenario.network, zone_nodes=zone_nodes, **files.reading())
        for path in files.path:
            report(path, reader.read_rides(path), scenario)


def report(path: Path, rides: Rides, scenario: RoadScenario) -> None:
    trips = rides.trips
    clock = new_clock(scenario.config.network.speed_profile or {}, start_s=0, duration_s=DAY_S)
    simulated_s = drive_times(clock, trips.start_s, scenario.tables.time_to[trips.destination, trips.origin])
    length_km = scenario.tables.length_to[trips.destination, trips.origin] / 1000
    dated_hour = rides.day * HOURS + trips.hour
    reasons = "".join(f"; left out {count:,} {reason}" for reason, count in rides.left_out.items())
    print(f"\n{path.name}: {rides.rows:,} rows{reasons}.\n")
    rows = (
        (name, *compare(trips.duration_s[chosen], simulated_s[chosen], dated_hour[chosen]))
        for name, chosen in groups(rides, length_km)
        if chosen.any()
    )
    print_table(HEADER, rows)


def groups(rides: Rides, length_km: Array) -> Iterator[tuple[str, Array]]:
    held_out = rides.on_weekday & rides.in_second_row
    hour = rides.trips.hour
    periods = {
        f"{name}, {first:02d}–{end} h": (hour >= first) & (hour < end)
        for name, (first, end) in PERIODS.items()
    }
    for name, inside in periods.items():
        yield name, held_out & inside
    yield "all hours", held_out
    for name, (least_km, most_km) in LENGTHS_KM.items():
        yield name, held_out & (length_km >= least_km) & (length_km < most_km)
    for name, inside in periods.items():
        yield f"weekend {name}", ~rides.on_weekday & inside


def compare(recorded_s: Array, simulated_s: Array, dated_hour: Array) -> tuple[str, ...]:
    """Trips of the same date and hour share their traffic, so the bootstrap draws whole hours."""
    hours, hour = np.unique(dated_hour, return_inverse=True)
    drawn = np.random.default_rng(0).integers(len(hours), size=(RESAMPLES, len(hours)))
    simulated, recorded = (np.bincount(hour, each)[drawn].sum(axis=1) for each in (simulated_s, recorded_s))
    low, high = np.quantile(simulated / recorded - 1, [0.025, 0.975])
    return (
        f"{len(hour):,}",
        f"{len(hours):,}",
        f"{recorded_s.mean():.0f}",
        f"{simulated_s.mean():.0f}",
        f"{simulated_s.mean() / recorded_s.mean() - 1:+.1%}",
        f"{low:+.0%} to {high:+.0%}" if len(hours) >= MIN_HOURS else "none",
    )


if __name__ == "__main__":
    main()
