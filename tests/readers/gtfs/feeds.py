"""Small feeds as rows, and what a rider gets from them."""

import numpy as np

from modgym.city.transit.times import times_between
from modgym.envs.transit import TransitRoutingEnv
from modgym.readers.gtfs import read_gtfs
from modgym.sim.transit.journey import Trip

WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
RULE = "from_stop_id,to_stop_id,transfer_type,min_transfer_time,from_route_id,to_route_id,from_trip_id,to_trip_id"
HUB = ["A", "H", "H1<H", "H2<H", "H3<H", "C", "D"]
"""Stops, each with its station after a `<`."""


def clock(minutes):
    """So many minutes after midnight, as GTFS writes it."""
    return f"{int(minutes // 60):02d}:{int(minutes % 60):02d}:{round(minutes % 1 * 60):02d}"


def tables(stops, trips, rules=(), hours=(6, 10)):
    """A feed whose stops lie 2 km apart. A trip runs every 2 minutes, on the route before any `/` in its id.

    Its calls are (stop, minutes to the arrival) or (stop, minutes to the arrival, and to the departure).
    """
    places = [stop.partition("<") for stop in stops]
    return {
        "stops": [
            {
                "stop_id": at,
                "stop_name": f"Stop {n}",
                "stop_lat": n / 50,
                "stop_lon": 0,
                "parent_station": parent,
            }
            for n, (at, _, parent) in enumerate(places)
        ],
        "routes": [{"route_id": route} for route in sorted({trip.split("/")[0] for trip in trips})],
        "trips": [{"trip_id": trip, "route_id": trip.split("/")[0], "service_id": "1"} for trip in trips],
        "calendar": [
            {"service_id": "1", **dict.fromkeys(WEEKDAYS, 1), "start_date": 20240101, "end_date": 20240107}
        ],
        "stop_times": [
            {
                "trip_id": trip,
                "stop_id": stop,
                "stop_sequence": number,
                "arrival_time": clock(360 + minutes[0]) if minutes else "",
                "departure_time": clock(360 + minutes[-1]) if minutes else "",
            }
            for trip, calls in trips.items()
            for number, (stop, *minutes) in enumerate(calls)
        ],
        "frequencies": [
            {
                "trip_id": trip,
                "start_time": clock(60 * hours[0]),
                "end_time": clock(60 * hours[1]),
                "headway_secs": 120,
            }
            for trip in trips
        ],
        "transfers": [dict(zip(RULE.split(","), rule.split(","), strict=False)) for rule in rules],
    }


def write(folder, feed):
    """The tables as plain files in `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in feed.items():
        columns = list(dict.fromkeys(column for row in rows for column in row))
        lines = [columns, *([str(row.get(column, "")) for column in columns] for row in rows)]
        (folder / f"{name}.txt").write_text("".join(",".join(line) + "\n" for line in lines))
    return folder


def expected_min(path, origin, destination):
    """The least expected time that Microtransit and FleetDesign use."""
    network = read_gtfs(path)
    ends = np.array([network.find_stop(origin), network.find_stop(destination)])
    return times_between(network, ends)[0][0, 1] / 60


def certain_min(path, origin, destination):
    """The least budget with which all routing policies are sure to arrive, if rides keep their schedule."""
    env = TransitRoutingEnv({"feed": {"path": path}, "rides": {"sigma": [0, 0]}, "time": {"tick_s": 60}})
    trip = Trip(*map(env.scenario.network.find_stop, (origin, destination)), budget=60)
    certain = np.all(
        [env.planner.plan(policy, trip).by_budget() > 1 - 1e-9 for policy in env.policies], axis=0
    )
    return certain.argmax() if certain.any() else np.inf
