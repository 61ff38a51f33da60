"""The settings of a fixed route. docs/environments/fixed-route.md says which come from Zhu et al."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from modgym.base.settings import Settings, Share, UserPath
from modgym.base.units import KM_PER_MILE
from modgym.sim.scenario import ScenarioConfig

Exponent = Annotated[float, Field(ge=-10, le=10)]


class StationsConfig(Settings):
    path: UserPath | None = None
    count: int = Field(18, ge=2, le=100)
    """Of the generated route."""
    grid_angle_deg: float = 0.0
    radius_m: NonNegativeFloat = 250 * KM_PER_MILE
    rings: int = Field(3, ge=0, le=6)


class GravityConfig(Settings):
    factor: PositiveFloat | None = None
    """Unless set, such that the route can carry `trips_per_day`."""
    trips_per_day: PositiveFloat = 4600.0
    origin_income: Exponent = 0.0
    destination_income: Exponent = 0.5
    distance: Exponent = 0.5


class Flows(Settings):
    path: UserPath | None = None
    missing: Literal["gravity", "zero"] | None = None
    """What pairs without a row get. Unless set, fitted gravity flows if the stations have populations."""
    gravity: GravityConfig = GravityConfig()
    """The demand where there is no table of flows."""
    scale: float = Field(1.0, ge=0, le=1000)
    daily_spread: float = Field(0.15, ge=0, le=1)
    """The standard deviation of the logarithm of a day's level of demand."""
    persistence: float = Field(0.6, ge=0, lt=1)


class Awareness(Settings):
    share: float = Field(0.5, gt=0, le=1)
    word_of_mouth: NonNegativeFloat = 0.0
    """How many people each rider tells."""
    forgetting: Share = 0.0


class Segment(Settings):
    share: PositiveFloat = 1.0
    age: NonNegativeFloat = 40.0
    gender: Share = 0.5
    income: NonNegativeFloat | None = None
    """Unless set, that of the origin's station, or `riders.income`."""
    vehicles: NonNegativeFloat = 0.0


class Traits(Settings):
    """What a mode's utility gains over the car's from each trait of the rider and the trip."""

    constant: float = 0.2715
    age: float = 0.0020
    gender: float = 0.1090
    income: float = 4.0281e-06
    outer_origin: float = -0.5520
    outer_destination: float = -0.7327
    vehicles: float = -1.0943


class WalkTraits(Traits):
    constant: float = 0.7844
    age: float = -0.0080
    gender: float = 0.0189
    income: float = 9.0963e-07
    outer_origin: float = -0.5593
    outer_destination: float = -0.5328
    vehicles: float = -0.7809


class Riders(Settings):
    """Table 5. The shuttle and its rival count as transit."""

    per_dollar: float = Field(-0.2148, lt=0)
    per_min: float = Field(-0.0371, le=0)
    wait_share: Share = 0.0
    """The share of the headway that counts as travel time: 0 as published, 0.5 for random arrivals."""
    transit: Traits = Traits()
    walk: WalkTraits = WalkTraits()
    income: NonNegativeFloat = 85_000.0
    segments: tuple[Segment, ...] = Field(
        (Segment(share=0.77), Segment(share=0.23, vehicles=1)), min_length=1
    )


class Modes(Settings):
    """Tables 1 and 3. A fare that is null removes its mode."""

    walk_kph: PositiveFloat = 0.0325 * 60 * KM_PER_MILE
    transit_kph: PositiveFloat = 0.098 * 60 * KM_PER_MILE
    car_kph: PositiveFloat = 0.117 * 60 * KM_PER_MILE
    transit_fare: NonNegativeFloat | None = 2.75
    rival_fare: NonNegativeFloat | None = 5.0
    rival_access_min: NonNegativeFloat = 5.0
    car_access_min: NonNegativeFloat = 5.0
    fuel_per_km: NonNegativeFloat = 0.15 / KM_PER_MILE
    parking_centre: NonNegativeFloat = 10.0
    parking_outer: NonNegativeFloat = 9.0
    toll: NonNegativeFloat = 5.76


class Shuttle(Settings):
    seats: int = Field(14, ge=1, le=10_000)
    day_min: float = Field(420.0, ge=1, le=1440)
    round_trip_min: PositiveFloat | None = None
    """Unless set, twice the time from the first station to the last."""
    both_ways: bool = False
    vehicle_day_cost: NonNegativeFloat = 232.86
    run_cost: NonNegativeFloat = 0.88
    current_headway_min: PositiveFloat = 10.0


class PlanLimits(Settings):
    max_flat_fare: PositiveFloat = 15.0
    max_fare_per_km: PositiveFloat = 3.0
    min_headway_min: float = Field(3.0, ge=0.1)
    max_fleet: int = Field(10, ge=1, le=200)


class FixedRouteConfig(ScenarioConfig):
    stations: StationsConfig = StationsConfig()
    flows: Flows = Flows()
    awareness: Awareness = Awareness()
    riders: Riders = Riders()
    modes: Modes = Modes()
    shuttle: Shuttle = Shuttle()
    limits: PlanLimits = PlanLimits()
    days: int = Field(20, ge=1, le=10_000)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.flows.path and not self.stations.path:
            raise ValueError("flows.path needs the stations that it refers to. Set stations.path.")
        if self.limits.min_headway_min >= self.shuttle.day_min:
            raise ValueError("limits.min_headway_min is not below shuttle.day_min. Lower it.")
        return self
