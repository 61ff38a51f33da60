"""The settings of a road scenario. docs/scenarios.md explains each key."""

import datetime
from typing import Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, field_validator, model_validator

from modgym.base.settings import Clock, Settings, Share, UserPath, clock_s
from modgym.sim.scenario import ScenarioConfig


class Network(Settings):
    path: UserPath | None = None
    time_column: str | None = None
    default_speed_kph: PositiveFloat = 30.0
    avenues: int = Field(10, ge=2, le=1000)
    streets: int = Field(48, ge=2, le=1000)


class Zoning(Settings):
    count: int | None = Field(None, ge=1, le=1000)
    path: UserPath | None = None
    id_field: str | None = None


class DemandConfig(Settings):
    path: UserPath | None = None
    history: UserPath | None = None
    start: Clock | None = None
    end: Clock | None = None
    dates: tuple[datetime.date, ...] = ()
    mode: Literal["replay", "sample"] = "replay"
    scale: float = Field(1.0, ge=0, le=1000)
    party_size: Literal["one", "recorded"] = "one"
    columns: dict[str, str] = Field(default_factory=dict)
    time_format: str | None = None
    max_snap_m: PositiveFloat = 500.0
    requests_per_hour: float = Field(3000.0, ge=0, le=1e7)

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        if self.start and self.end and clock_s(self.start) == clock_s(self.end):
            raise ValueError("start and end are the same. Make the window longer.")
        return self


class Service(Settings):
    size: int = Field(0, ge=0, le=1_000_000)
    capacity: int = Field(1, ge=1, le=20)
    pooled: bool | None = None
    """Whether strangers may ride together. Unless set, they may in every service but `exclusive`."""
    utility: float = 0.0
    """What riders think of the service, apart from its price and times."""


class Limits(Settings):
    max_wait_s: NonNegativeFloat = 300.0
    max_delay_s: NonNegativeFloat = 600.0
    dwell_s: NonNegativeFloat = 0.0


class Tastes(Settings):
    """Logit coefficients from Table 3.3 of Liu's dissertation, with the pricing paper's factor on price."""

    wait_per_min: float = Field(-0.032, le=0)
    ride_per_min: float = Field(-0.023, le=0)
    price_per_dollar: float = Field(-0.074, lt=0)
    price_multiplier: PositiveFloat = 1.8


class Fare(Settings):
    minimum: NonNegativeFloat = 8.0
    base: NonNegativeFloat = 2.55
    per_min: NonNegativeFloat = 0.35
    per_mile: NonNegativeFloat = 1.75


class Taxi(Fare):
    minimum: NonNegativeFloat = 0.0
    base: NonNegativeFloat = 3.0
    per_min: NonNegativeFloat = 0.2
    per_mile: NonNegativeFloat = 2.5
    wait_s: NonNegativeFloat = 300.0


class Costs(Settings):
    per_mile: NonNegativeFloat = 0.1458
    per_stranded_rider: NonNegativeFloat = 5.0


class Pricing(Settings):
    min_price: NonNegativeFloat = 0.0
    max_price: PositiveFloat | None = None
    vehicle_choice: Literal["best", "least-cost"] = "best"
    shared_cost: Literal["split", "net", "solo"] = "split"
    multiplier: NonNegativeFloat | None = None
    """The factor on the steady-state retrospective cost; tuned on training days unless set."""
    relocation_s: NonNegativeFloat = 600.0
    """How long a zone's advantage is taken to last: t' in equation 8."""
    period_s: PositiveFloat = 1200.0
    surge_from: float = Field(0.5, ge=0, lt=1)
    surge_peak: float | None = Field(None, ge=1)
    reoptimize: bool = False
    overbooking: bool = True
    rebooking: Literal["quote", "limits"] = "quote"
    vehicles_per_offer: PositiveInt = 3
    pairs_per_request: int = Field(2, ge=0)
    calibration_days: PositiveInt = 5
    bound: bool = True

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        if self.max_price is not None and self.max_price < self.min_price:
            raise ValueError("max_price is below min_price. Raise it.")
        return self


class Dispatch(Settings):
    """Caps that are null are off."""

    batch_s: int = Field(30, ge=1)
    method: Literal["insertion", "rtv"] = "insertion"
    """The dispatcher of environments whose policies do not choose one."""
    reward_s: PositiveFloat = 10_000.0
    vehicles_per_request: PositiveInt | None = 8
    requests_per_vehicle: PositiveInt | None = 8
    trips_per_size: PositiveInt | None = 4
    exact_stops: int | None = Field(4, ge=0)
    solver_columns: PositiveInt | None = 300
    solver_nodes: PositiveInt | None = 1
    solver_gap: NonNegativeFloat = 0.3
    """In requests; batched pricing counts one as 1/-β dollars. Off where `solver_nodes` is."""
    pruning: bool = True
    threads: PositiveInt = 1


class Rebalancing(Settings):
    method: Literal["none", "reactive", "proactive"] | None = None
    """Replaces the rule that a pricing or dispatch policy brings along."""
    step_s: int = Field(180, ge=1)
    lookahead_s: PositiveFloat = 300.0
    min_probability: Share = 0.75
    coverage: Literal["any", "each"] = "each"
    max_requests: PositiveInt = 300
    max_vehicles: PositiveInt = 900
    vehicles_per_request: PositiveFloat = 3.0


def _default_fleet() -> dict[str, Service]:
    return {"exclusive": Service(size=100, capacity=1), "shared": Service(size=50, capacity=2)}


class RoadConfig(ScenarioConfig):
    network: Network = Network()
    zones: Zoning = Zoning()
    demand: DemandConfig = DemandConfig()
    fleet: dict[str, Service] = Field(default_factory=_default_fleet, min_length=1)
    limits: Limits = Limits()
    riders: Tastes = Tastes()
    fare: Fare = Fare()
    taxi: Taxi = Taxi()
    costs: Costs = Costs()
    pricing: Pricing = Pricing()
    dispatch: Dispatch = Dispatch()
    rebalancing: Rebalancing = Rebalancing()

    @field_validator("fleet", mode="before")
    @classmethod
    def _fill_in_services(cls, fleet: Any) -> Any:
        """A service that is null is left out, and the two usual ones keep the keys that are not given."""
        if not isinstance(fleet, dict):
            return fleet
        usual = {name: service.plain() for name, service in _default_fleet().items()}
        return {
            name: usual.get(name, {}) | service if isinstance(service, dict) else service
            for name, service in fleet.items()
            if service is not None
        }

    def is_pooled(self, name: str) -> bool:
        service = self.fleet[name]
        return service.capacity > 1 and (name != "exclusive" if service.pooled is None else service.pooled)
