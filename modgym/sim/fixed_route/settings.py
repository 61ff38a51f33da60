"""The settings of a fixed route. docs/models/fixed-route.md says which come from Zhu et al."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from modgym.base.settings import Settings, Share, UserPath
from modgym.base.units import KM_PER_MILE
from modgym.sim.fixed_route.route import MAX_STATIONS
from modgym.sim.scenario import ScenarioConfig

Exponent = Annotated[float, Field(ge=-10, le=10)]
_QUARTER_MILE_M = 250 * KM_PER_MILE


def _kph(miles_per_min: float) -> float:
    return miles_per_min * 60 * KM_PER_MILE


class StationsConfig(Settings):
    """Where the stations are, and how far riders walk to them."""

    path: UserPath | None = None
    """A table of the stations; without one, a route is generated."""
    count: int = Field(18, ge=2, le=MAX_STATIONS)
    """Of the generated route."""
    grid_angle_deg: float = 0.0
    """Distances are Manhattan distances on a grid that is turned this far clockwise from north."""
    radius_m: NonNegativeFloat = _QUARTER_MILE_M
    """Of a station's catchment, along the streets. A point nearer to another station is left to that one."""
    rings: int = Field(3, ge=0, le=6)
    """How many rings of points around the station stand for its catchment."""


class GravityConfig(Settings):
    """The factor and the exponents of equation 14."""

    factor: PositiveFloat | None = None
    """Unless set, such that the route can carry `trips_per_day`."""
    trips_per_day: PositiveFloat = 4600.0
    """By all modes."""
    origin_income: Exponent = 0.0
    """Equation 14's exponent on the origin's income."""
    destination_income: Exponent = 0.5
    """That on the destination's."""
    distance: Exponent = 0.5
    """That on the distance."""


class Flows(Settings):
    """The trips between stations by all modes, and how they vary from day to day."""

    path: UserPath | None = None
    """A table of the trips between stations."""
    missing: Literal["gravity", "zero"] | None = None
    """What pairs without a row get. Unless set, equation 14 fitted to the other rows, if there are populations."""
    gravity: GravityConfig = GravityConfig()
    """The demand where there is no table of flows."""
    scale: float = Field(1.0, ge=0, le=1000)
    """A factor on all trips."""
    daily_spread: float = Field(0.15, ge=0, le=1)
    """The standard deviation of the logarithm of a day's level of demand."""
    persistence: float = Field(0.6, ge=0, lt=1)
    """The correlation of that logarithm from one day to the next."""


class Awareness(Settings):
    """Who knows of the route. Nobody else asks for a seat."""

    share: float = Field(0.5, gt=0, le=1)
    """Of all travellers, on the first day."""
    word_of_mouth: NonNegativeFloat = 0.0
    """How many people each rider tells."""
    forgetting: Share = 0.0
    """The share of the gain over `share` that is lost each day."""


class Segment(Settings):
    """Travellers who are alike."""

    share: PositiveFloat = 1.0
    """A weight: the segments' shares need not add up to 1."""
    age: NonNegativeFloat = 40.0
    """In years."""
    gender: Share = 0.5
    """The mean of the indicator that Table 5's coefficient multiplies."""
    income: NonNegativeFloat | None = None
    """In dollars a year. Unless set, that of the origin's station, or `riders.income`."""
    vehicles: NonNegativeFloat = 0.0
    """How many cars they have. Without one, they cannot drive."""


class Traits(Settings):
    """What a mode's utility gains over the car's per unit of each trait of the `Segment` and the trip.

    The defaults are transit's.
    """

    constant: float = 0.2715
    """What the mode's utility gains over the car's, from Table 5."""
    age: float = 0.0020
    """For a year of age."""
    gender: float = 0.1090
    """For the indicator of gender."""
    income: float = 4.0281e-06
    """For a dollar of yearly income."""
    outer_origin: float = -0.5520
    """For a trip from the outer borough."""
    outer_destination: float = -0.7327
    """For a trip to it."""
    vehicles: float = -1.0943
    """For each car that the traveller has."""


class WalkTraits(Traits):
    """The same, with the defaults of walking."""

    constant: float = 0.7844
    age: float = -0.0080
    gender: float = 0.0189
    income: float = 9.0963e-07
    outer_origin: float = -0.5593
    outer_destination: float = -0.5328
    vehicles: float = -0.7809


class Riders(Settings):
    """The logit of Table 5. The route and its rival count as transit."""

    per_dollar: float = Field(-0.2148, lt=0)
    """The utility of a dollar paid."""
    per_min: float = Field(-0.0371, le=0)
    """The utility of a minute under way."""
    wait_share: Share = 0.0
    """The share of the headway that counts as travel time: 0 as published, 0.5 for random arrivals."""
    transit: Traits = Traits()
    walk: WalkTraits = WalkTraits()
    income: NonNegativeFloat = 85_000.0
    """In dollars a year, where neither the segment nor the stations give one."""
    segments: tuple[Segment, ...] = Field(
        (Segment(share=0.77), Segment(share=0.23, vehicles=1)), min_length=1
    )
    """Groups of travellers who are alike: 77% without a car and 23% with one, unless set."""


class Modes(Settings):
    """The other ways to travel, from Tables 1 and 3. Money is in dollars. A fare that is null removes its mode."""

    walk_kph: PositiveFloat = _kph(miles_per_min=0.0325)
    """The speed on foot."""
    transit_kph: PositiveFloat = _kph(miles_per_min=0.098)
    """The speed by transit."""
    car_kph: PositiveFloat = _kph(miles_per_min=0.117)
    """Also that of the rival, and of the route unless it has a timetable."""
    transit_fare: NonNegativeFloat | None = 2.75
    """In dollars. Null removes the mode."""
    rival_fare: NonNegativeFloat | None = 5.0
    """In dollars. Null removes the mode."""
    rival_access_min: NonNegativeFloat = 5.0
    """The time to get a ride from the rival."""
    car_access_min: NonNegativeFloat = 5.0
    """The time to get to and from a car."""
    fuel_per_km: NonNegativeFloat = 0.15 / KM_PER_MILE
    """In dollars."""
    parking_centre: NonNegativeFloat = 10.0
    """Dollars, in the centre."""
    parking_outer: NonNegativeFloat = 9.0
    """Dollars, in the outer borough."""
    toll: NonNegativeFloat = 5.76
    """For driving between the outer borough and the centre."""


class Operations(Settings):
    """The vehicles, their working day, and what they cost."""

    seats: int = Field(14, ge=1, le=10_000)
    """Of a vehicle."""
    day_min: float = Field(420.0, ge=1, le=1440)
    """How long the route runs each day. All of a day's trips fall within it."""
    round_trip_min: PositiveFloat | None = None
    """Unless set, twice the time from the first station to the last."""
    both_ways: bool = False
    """Whether riders are carried on the way back too."""
    vehicle_day_cost: NonNegativeFloat = 232.86
    """Dollars a day for each vehicle."""
    run_cost: NonNegativeFloat = 0.88
    """Dollars for each round trip."""
    current_headway_min: PositiveFloat = 10.0
    """The headway that the `price-only` policy keeps."""


class PlanLimits(Settings):
    """What agents and baselines may choose from. Fares are in dollars."""

    max_flat_fare: PositiveFloat = 15.0
    """The most that a plan may charge for any ride, in dollars."""
    max_fare_per_km: PositiveFloat = 3.0
    """And for each km."""
    min_headway_min: float = Field(3.0, ge=0.1)
    """The shortest time between runs."""
    max_fleet: int = Field(10, ge=1, le=200)
    """The most vehicles."""


class FixedRouteConfig(ScenarioConfig):
    """The keys of a fixed-route scenario file."""

    stations: StationsConfig = StationsConfig()
    flows: Flows = Flows()
    awareness: Awareness = Awareness()
    riders: Riders = Riders()
    modes: Modes = Modes()
    shuttle: Operations = Operations()
    limits: PlanLimits = PlanLimits()
    days: int = Field(20, ge=1, le=10_000)
    """In an episode."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.flows.path and not self.stations.path:
            raise ValueError("flows.path needs the stations that it refers to. Set stations.path.")
        if self.limits.min_headway_min >= self.shuttle.day_min:
            raise ValueError("limits.min_headway_min is not below shuttle.day_min. Lower it.")
        return self
