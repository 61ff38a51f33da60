"""What the days of an episode came to, and the trace of their road legs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from modgym.base.jit import Array
from modgym.base.units import DAY_S
from modgym.sim.microtransit.scenario import MicrotransitScenario
from modgym.sim.microtransit.settings import MODES
from modgym.sim.microtransit.state import OPTIONS, TO_TRANSIT, Day
from modgym.sim.road.results import mean, road_metrics, trace
from modgym.sim.road.state import NONE

_PER_RIDE = ("mean_price", "mean_wait_s", "mean_delay_s")


class Observed(NamedTuple):
    """All that the operator learns of its riders' tastes: what each could choose from, and chose."""

    attributes: Array
    """[rider, mode, attribute]: minutes outside a vehicle, minutes inside, and dollars."""
    available: Array
    """[rider, mode]"""
    chosen: Array
    """[rider]: a position in MODES."""


def observed(day: Day) -> Observed:
    """The choices of a finished day."""
    return Observed(day.attributes, day.available, day.trips["mode"].copy())


def microtransit_metrics(scenario: MicrotransitScenario, days: Sequence[Day]) -> dict[str, float]:
    """The road metrics over all the days, and the modes' shares.

    Times, prices and revenue are those of the road legs: a ticket's transit fare goes to the transit agency.
    """
    daily = [road_metrics(scenario, day.world) for day in days]
    totals = {name: sum(figures[name] for figures in daily) for name in daily[0]}
    for name in _PER_RIDE:
        total = sum(figures[name] * figures["served"] for figures in daily if figures["served"])
        totals[name] = total / totals["served"] if totals["served"] else np.nan
    trips = np.concatenate([day.trips for day in days])
    modes = trips["mode"]
    has_chosen = modes != NONE
    rides = np.concatenate([day.world.riders for day in days])[has_chosen & (modes < OPTIONS)]
    transit_fares = float(trips["transit_fare"][modes == TO_TRANSIT].sum())
    return totals | {
        "service_rate": totals["served"] / max(totals["requests"], 1),
        "transit_fares": transit_fares,
        "mean_ticket": (totals["revenue"] + transit_fares) / (totals["served"] or np.nan),
        "mean_journey_s": mean(rides["dropoff_s"] - rides["request_s"]),
        **{f"share_{name}": mean(modes[has_chosen] == mode) for mode, name in enumerate(MODES)},
    }


def microtransit_trace(scenario: MicrotransitScenario, days: Sequence[Day]) -> pl.DataFrame:
    """The road simulator's trace, in which a ride to transit ends at its station and days follow on."""
    table = pl.concat(_trace_of(scenario, day, number) for number, day in enumerate(days))
    return table.with_columns(request_id=np.arange(table.height))


def _trace_of(scenario: MicrotransitScenario, day: Day, number: int) -> pl.DataFrame:
    trips = day.trips
    stop_ids = pl.Series(scenario.transit.stops.ids).gather(scenario.stations.stop)
    transferred = pl.when(pl.Series(trips["mode"] == TO_TRANSIT))
    mode = np.where(trips["mode"] == NONE, len(MODES), trips["mode"])
    return trace(scenario, day.world).with_columns(
        pl.col("request_s", "pickup_s", "dropoff_s") + number * DAY_S,
        day=number,
        mode=pl.Series([*MODES, None]).gather(mode),
        final_destination=pl.Series(scenario.network.ids[trips["destination"]]),
        entry_stop=transferred.then(stop_ids.gather(trips["entry"].copy())),
        exit_stop=transferred.then(stop_ids.gather(trips["exit"].copy())),
        transit_fare=transferred.then(pl.Series(trips["transit_fare"].copy())),
    )
