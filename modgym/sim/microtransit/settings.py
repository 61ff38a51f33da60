"""A road scenario's settings, with those that microtransit adds.

Defaults are from section 5.1 of Ma and Klein, "Integrated ridesharing services with chance-constrained
dynamic pricing and demand learning"; docs/models/microtransit.md says which are assumed.
"""

from typing import Literal, Self, get_args

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from modgym.base.settings import Settings, Share
from modgym.base.units import KM_PER_MILE
from modgym.sim.road.settings import Fare, RoadConfig, Tastes, Taxi
from modgym.sim.road.transit_settings import Feed, Lines

Nest = Literal["active", "auto", "public"]
NESTS: tuple[Nest, ...] = get_args(Nest)


class Region(Settings):
    """A square in which vehicles drive almost straight, and trips start and end anywhere."""

    side_km: float = Field(20.0, ge=0.1, le=1000)
    """A square of open ground, in place of a road network."""
    nodes_per_side: int = Field(41, ge=3, le=150)
    """Of the lattice that vehicles drive on."""
    zones_per_side: int = Field(4, ge=1, le=30)
    """The zones are squares."""
    car_kph: PositiveFloat = 25.0
    """The speed of every vehicle."""


class Modes(Settings):
    """The speeds and costs of getting there without the operator or a taxi."""

    walk_kph: PositiveFloat = 5.0
    """The speed on foot."""
    bike_kph: PositiveFloat = 16.0
    """The speed by bicycle. Cycling counts as riding."""
    walk_detour: float = Field(1.3, ge=1)
    """How much longer the walk to or from a station is than the straight line."""
    car_per_km: NonNegativeFloat = 0.33
    """In dollars."""
    parking: NonNegativeFloat = 0.0
    """In dollars a trip."""
    transit_fare: NonNegativeFloat = 2.75
    """In dollars a person, however many lines are taken."""


class Nesting(Settings):
    """The nest of each mode. The operator's two options come first."""

    rideshare: Nest = "public"
    """The nest of the ride to the door."""
    rideshare_transit: Nest = "public"
    """The nest of the ride to transit."""
    transit: Nest = "public"
    """The nest of transit alone."""
    walk: Nest = "active"
    """The nest of walking."""
    bike: Nest = "active"
    """The nest of cycling."""
    car: Nest = "auto"
    """The nest of the rider's car."""
    taxi: Nest = "auto"
    """The nest of the taxi."""


MODES = tuple(Nesting.model_fields)


class Scales(Settings):
    """The scale μ of each nest, by which its modes' utilities are divided. All 1 is the multinomial logit."""

    active: float = Field(1.0, ge=0.05, le=20)
    """That nest's scale. All 1 is the multinomial logit."""
    auto: float = Field(2.0, ge=0.05, le=20)
    """That nest's scale."""
    public: float = Field(2.0, ge=0.05, le=20)
    """That nest's scale."""


class NestedTastes(Tastes):
    """The riders' true nested logit. `wait_per_min` applies to all time outside a vehicle."""

    price_multiplier: PositiveFloat = 1.0
    nests: Nesting = Nesting()
    scales: Scales = Scales()
    spread: float = Field(0.0, ge=0, le=1)
    """The standard deviation of the logarithm of each coefficient, from one episode to the next."""


class CostPlusFare(Fare):
    """The fixed fare of a road leg, in dollars: equation 17."""

    minimum: NonNegativeFloat = 0.0
    base: NonNegativeFloat = 1.0
    per_min: NonNegativeFloat = 0.0
    per_mile: NonNegativeFloat = 0.1 * KM_PER_MILE
    plus_cost: bool = True
    """Whether `costs.per_mile` comes on top of `per_mile`."""
    max_adjustment: float = Field(40.0, gt=0, le=10_000)
    """The most that a policy or an agent may add to a fare or take off it, in dollars."""


class DistanceTaxi(Taxi):
    """A taxi whose meter counts distance only."""

    per_min: NonNegativeFloat = 0.0
    per_mile: NonNegativeFloat = 1.56 * KM_PER_MILE


class Operation(Settings):
    """How the operator picks stations and vehicles, and moves the idle ones."""

    stations: int = Field(4, ge=1, le=32)
    """k: how many of the nearest entry stations, and of the nearest exit stations, are tried."""
    range_m: PositiveFloat = 5000.0
    """How far from a rider, by road, a vehicle may be to be considered."""
    tour_weight: Share = 0.5
    """γ of equation 2: the weight of the vehicle's time, against 1 − γ for the riders'."""
    lookahead_per_min: NonNegativeFloat = 0.05
    """β of equation 2, with times in minutes: the charge on the square of a tour's length."""
    relocation_s: float | None = Field(900.0, ge=10)
    """The time between relocations of idle vehicles; null for none."""
    depots: bool = False
    """Whether vehicles start at the centres of the zones, and return there."""
    opportunity_per_km: NonNegativeFloat = 0.75
    """The dollars of later fares that the `opportunity-*` policies expect a km of added driving to lose."""


class Willingness(Settings):
    """Equation 9: riders will pay the cost of driving, plus a normal error."""

    variance: NonNegativeFloat = 0.0
    """Of that error, in dollars squared."""
    risk: float = Field(0.05, gt=0, le=0.5)
    """α: the share of riders who would pay a generous cap, or refuse an affordable one."""


class Learning(Settings):
    """The operator's first guess at the logit's coefficients, and how it improves on it."""

    wait_per_min: float = Field(-0.2, le=0)
    """The operator's first guess at this coefficient."""
    ride_per_min: float = Field(-0.1, le=0)
    """The operator's first guess at this coefficient."""
    price_per_dollar: float = Field(-0.1, lt=0)
    """The operator's first guess at this coefficient."""
    fixed_fare_days: int = Field(0, ge=0)
    """For how many days a learning policy only watches, at fixed fares; 1 in the paper."""
    max_choices: int = Field(100_000, ge=1)
    """How many of the latest choices are kept."""


class MicrotransitConfig(RoadConfig):
    """All the keys of a microtransit scenario."""

    region: Region | None = None
    """Open ground in place of a road network."""
    feed: Feed = Feed()
    lines: Lines = Lines()
    modes: Modes = Modes()
    riders: NestedTastes = NestedTastes()
    fare: CostPlusFare = CostPlusFare()
    taxi: DistanceTaxi = DistanceTaxi()
    operation: Operation = Operation()
    willingness: Willingness = Willingness()
    learning: Learning = Learning()
    days: int = Field(1, ge=1, le=1000)
    """In an episode. Recorded days are taken in turn, and each night vehicles drive back to where they began."""

    @model_validator(mode="after")
    def _one_network(self) -> Self:
        if self.region and self.network.path:
            raise ValueError("both 'region' and 'network.path' are set. Set 'region' to null.")
        return self
