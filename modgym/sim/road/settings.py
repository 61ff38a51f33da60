"""The settings of a road scenario. The manual's table of keys is made from the docstrings here."""

import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, field_validator, model_validator

from modgym.base.settings import Clock, NameOrPath, Settings, Share, UserPath, clock_s
from modgym.base.units import DAY_S
from modgym.city.tables import TimeSource
from modgym.city.varied_demand import DayVariation
from modgym.readers.network_settings import NetworkSettings
from modgym.sim.scenario import ScenarioConfig


class Network(NetworkSettings):
    """The roads: a user's files, or a generated grid of `avenues` by `streets`."""

    path: UserPath | None = None
    """A folder with nodes.csv and edges.csv, a GraphML file, or another tool's network."""
    city: Literal["manhattan"] | None = None
    """Roads that come with modgym, for where there is no `path`."""
    speed_profile: dict[Clock, Annotated[float, Field(ge=0.05, le=20)]] | None = None
    """Factors on all travel times, by the time of day from which each holds. The last holds until the first."""
    travel_times: TimeSource = "auto"
    """Full tables of the fastest paths, or hub labels. `auto` goes by the size."""
    avenues: int = Field(10, ge=2, le=1000)
    """Of the generated city."""
    streets: int = Field(48, ge=2, le=1000)
    """Of the generated city."""

    @field_validator("speed_profile")
    @classmethod
    def _one_factor_at_a_time(cls, profile: dict[str, float] | None) -> dict[str, float] | None:
        if profile and len({clock_s(time) % DAY_S for time in profile}) < len(profile):
            raise ValueError("it gives the same time of day twice. Keep one.")
        return profile

    def reading(self) -> dict[str, Any]:
        """The keys that a reader of files or graphs takes."""
        return self.model_dump(include=set(NetworkSettings.model_fields))

    def roads(self) -> dict[str, Any]:
        """The keys that the roads themselves depend on."""
        return self.model_dump(exclude={"speed_profile", "travel_times"})


class Zoning(Settings):
    """How the nodes are grouped into zones."""

    count: int | None = Field(None, ge=1, le=1000)
    """The number of k-means zones. Without it or shapes, a 30th of the nodes, up to 60."""
    path: UserPath | None = None
    """A shapefile or GeoJSON. It places trips that give zone ids, and gives the zones unless `count` is set."""
    id_field: str | None = None
    """The property of a shape that holds its zone's id; guessed unless set."""


class DemandConfig(Settings):
    """Where requests come from, and the window of the day, from `start` to `end`, that an episode covers."""

    path: UserPath | None = None
    """A trip table or a folder of them, whose dates episodes take in turn; or an origin-destination table."""
    model: NameOrPath | None = None
    """`manhattan`, or a file from `modgym data fit`, which generates days. With neither, demand is synthetic."""
    day_type: Literal["weekday", "weekend"] = "weekday"
    """Which of the model's days."""
    history: UserPath | None = None
    """The trips that training and calibration use; unless set, those of `path`, with a warning."""
    start: Clock | None = None
    """Of the window; unless set, the first hour of the trips, or 17:00 for generated demand."""
    end: Clock | None = None
    """It may pass midnight. Unless set, the last hour of the trips, or two hours after the start."""
    dates: tuple[datetime.date, ...] = ()
    """Only these dates of `path`; all if empty."""
    mode: Literal["replay", "sample"] = "replay"
    """`sample` pools the days and draws a new one, moving times by up to 5 minutes."""
    scale: float = Field(1.0, ge=0, le=1000)
    """A factor on the number of requests: it thins a day out, or adds to it by sampling."""
    party_size: Literal["one", "recorded"] = "one"
    """A recorded party pays one fare, and takes a seat per head."""
    columns: dict[str, str] = Field(default_factory=dict)
    """The table's own name for a column such as `time` or `origin_lon`, where it is not recognised."""
    time_format: str | None = None
    """A strftime format, `day-first`, `month-first`, or a unit such as `seconds`; guessed unless set."""
    time_zone: str | None = None
    """The city's zone, for times since 1970 and Parquet columns with a zone. Text always counts as written."""
    equal_ends: Literal["keep", "drop"] = "keep"
    """What becomes of recorded trips that start and end at the same node."""
    max_snap_m: PositiveFloat = 500.0
    """A trip with an end farther than this from every node is left out."""
    requests_per_hour: float = Field(3000.0, ge=0, le=1e7)
    """The mean rate of synthetic demand, which works on any network."""
    trip_km: float | None = Field(None, gt=0, le=1000)
    """The mean straight line of a synthetic trip. Unless set, it is 4 in a wide region, and else follows the city."""
    total: float | None = Field(None, ge=0, le=1e8)
    """The mean number of requests in an episode from an origin-destination table; unless set, its sum."""
    profile: dict[Clock, NonNegativeFloat] | None = None
    """Their relative rates, by the time of day from which each holds. The last holds until the first."""
    variation: DayVariation = DayVariation()

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        if self.start and self.end and clock_s(self.start) == clock_s(self.end):
            raise ValueError("start and end are the same. Make the window longer.")
        return self


class Service(Settings):
    """A part of the fleet that riders can choose: `size` vehicles with `capacity` seats each."""

    size: int = Field(0, ge=0, le=1_000_000)
    """Its vehicles."""
    capacity: int = Field(1, ge=1, le=20)
    """The seats of each."""
    pooled: bool | None = None
    """Whether strangers may ride together. Unless set, they may in every service but `exclusive`."""
    utility: float = 0.0
    """What riders think of the service, apart from its price and times."""


class FleetStart(Settings):
    """How the vehicles begin an episode."""

    places: Literal["requests", "history", "uniform"] = "requests"
    """At origins of the coming day's requests, which tells them the future; of a day of the history; or anywhere."""
    warm_up_s: NonNegativeFloat = 0.0
    """For how long the fleet has been at work on other riders, who are not scored."""


class Limits(Settings):
    """What every rider is promised, and how long a stop takes."""

    max_wait_s: NonNegativeFloat = 300.0
    """From the request to the pickup."""
    max_delay_s: NonNegativeFloat = 600.0
    """Delay is the arrival less the request time and the direct trip, so it includes the wait."""
    dwell_s: NonNegativeFloat = 0.0
    """Spent after each pickup and each drop-off."""


class Tastes(Settings):
    """Logit coefficients from Table 3.3 of Liu's dissertation, with the pricing paper's factor on price."""

    wait_per_min: float = Field(-0.032, le=0)
    """The utility of a minute's wait."""
    ride_per_min: float = Field(-0.023, le=0)
    """The utility of a minute on board."""
    price_per_dollar: float = Field(-0.074, lt=0)
    """The utility of a dollar paid."""
    price_multiplier: PositiveFloat = 1.8
    """A factor on `price_per_dollar`."""

    @property
    def per_dollar(self) -> float:
        """The utility of paying a dollar, with `price_multiplier` applied."""
        return self.price_per_dollar * self.price_multiplier


class Fare(Settings):
    """A price in dollars: `base`, plus the rates on the direct trip's time and length, and at least `minimum`."""

    minimum: NonNegativeFloat = 8.0
    """The least price, in dollars."""
    base: NonNegativeFloat = 2.55
    """Dollars for any trip."""
    per_min: NonNegativeFloat = 0.35
    """Dollars for a minute of the direct trip."""
    per_mile: NonNegativeFloat = 1.75
    """Dollars for a mile of the direct trip."""


class Taxi(Fare):
    """The rider's outside option: a direct ride at this fare, after `wait_s`."""

    minimum: NonNegativeFloat = 0.0
    base: NonNegativeFloat = 3.0
    per_min: NonNegativeFloat = 0.2
    per_mile: NonNegativeFloat = 2.5
    wait_s: NonNegativeFloat = 300.0
    """The wait for a taxi."""


class Costs(Settings):
    """What the operator pays, in dollars."""

    per_mile: NonNegativeFloat = 0.1458
    """On all driving, empty or not."""
    per_stranded_rider: NonNegativeFloat = 5.0
    """For a rider who accepted an overbooked offer, and for whom no other vehicle is found."""


class Pricing(Settings):
    """The pricing policies of Liu, Luo, Gopalakrishnan and Samaranayake. Prices are in dollars."""

    min_price: NonNegativeFloat = 0.0
    """The least price, in dollars."""
    max_price: PositiveFloat | None = None
    """The greatest. None is ever above 8 times the trip's reference price."""
    vehicle_choice: Literal["best", "least-cost"] = "best"
    """`best` adds the rider's dislike of its times to a vehicle's cost; `least-cost` is the paper's rule."""
    shared_cost: Literal["split", "net", "solo"] = "split"
    """A shared tour's cost is `split` by distance; `net` of the next fare (equation 5); or `solo`, with no saving."""
    multiplier: NonNegativeFloat | None = None
    """The factor on the steady-state retrospective cost; tuned on training days unless set."""
    retrospective: Literal["vehicle", "request"] = "vehicle"
    """What is charged for: the change in the `vehicle`'s plan, or as equation 8 has it, the `request`'s own trip."""
    relocation_s: NonNegativeFloat = 600.0
    """How long a zone's advantage is taken to last: t' in equation 8."""
    period_s: PositiveFloat = 1200.0
    """For how long one set of vehicle values holds."""
    surge_from: float = Field(0.5, ge=0, lt=1)
    """The share of busy vehicles above which the surge policy raises prices."""
    surge_peak: float | None = Field(None, ge=1)
    """The factor on prices when no vehicle is idle; tuned on training days unless set."""
    reoptimize: bool = False
    """Whether waiting riders are reassigned within their service every batch to cut delay, making nobody later."""
    reassign: bool = False
    """The same in either market, but within what riders were promised, and with `dispatch.driving_weight`."""
    promise: Literal["quote", "limits"] = "quote"
    """What a batch promises a rider: the quoted times, or the scenario's limits, as the sequential market does."""
    overbooking: bool = True
    """Whether a batch may offer one vehicle to more riders than it can take (equation 11)."""
    rebooking: Literal["quote", "limits"] = "quote"
    """What the vehicle that takes over an overbooked rider must meet: the quote, or only the limits."""
    vehicles_per_offer: PositiveInt = 3
    """In a batch, how many vehicles of each service are considered for a request."""
    pairs_per_request: int = Field(2, ge=0)
    """In a batch, with how many others a request is considered for a shared ride."""
    calibration_days: PositiveInt = 5
    """The training days for shared costs and for Competition. Other calibrations use up to 3, or 1 in batches."""
    bound: bool = True
    """Whether evaluation reports `profit_bound` and `share_of_bound`."""

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        if self.max_price is not None and self.max_price < self.min_price:
            raise ValueError("max_price is below min_price. Raise it.")
        if self.reoptimize and self.reassign:
            raise ValueError("reoptimize makes nobody later, and reassign may. Keep one of them.")
        return self


class Dispatch(Settings):
    """How each batch of requests is assigned to vehicles. Caps that are null are off."""

    batch_s: int = Field(30, ge=1)
    """The time between batches, and between the steps of Drivers."""
    method: Literal["insertion", "rtv"] = "insertion"
    """The dispatcher of environments whose policies do not choose one."""
    objective: Literal["requests", "profit"] = "requests"
    """What `rtv` seeks before it cuts delay: requests, or fares less driving, with $10 standing for a request."""
    reward_s: PositiveFloat = 10_000.0
    """The delay that serving one more request is worth."""
    driving_weight: NonNegativeFloat = 0.0
    """The seconds of delay that a second of added driving counts as. Program 2.7 has none."""
    vehicles_per_request: PositiveInt | None = 8
    """A request is tried on this many: those of least added delay."""
    requests_per_vehicle: PositiveInt | None = 8
    """How many, besides its own, a vehicle combines into trips of several requests; 62 in all at most."""
    trips_per_size: PositiveInt | None = 4
    """How many of each size are grown, from the empty trip, the present plan, and that plan less one request."""
    exact_stops: int | None = Field(4, ge=0)
    """Routes up to this long are searched exhaustively, and longer ones by insertion."""
    solver_columns: PositiveInt | None = 300
    """The integer program's columns beyond those of its relaxation."""
    solver_nodes: PositiveInt | None = 1
    """The nodes of SCIP's branch-and-bound search. At 1 it is seldom called."""
    solver_gap: NonNegativeFloat = 0.3
    """The gap to the relaxation at which rounding is enough. Off where `solver_nodes` is.

    In requests; batched pricing counts one as 1/-β dollars.
    """
    pruning: bool = True
    """Whether to skip trips that claims 1 to 3, or the request-request test, show to be infeasible."""
    threads: PositiveInt = 1
    """The threads that share the graph and the trips, by k-means clusters. The result is the same for any number."""


class Rebalancing(Settings):
    """How idle vehicles are moved towards demand."""

    method: Literal["none", "reactive", "proactive", "mpc", "recent", "shortfall"] | None = None
    """Replaces the rule that a pricing or dispatch policy brings along."""
    step_s: int = Field(180, ge=1)
    """The time between the steps of Rebalancing and of Competition, and between the plans of `mpc`."""
    targets: Literal["centres", "origins"] = "centres"
    """Where a spread over zones puts vehicles: at their centres, or near the likely origins within each."""
    memory_s: PositiveFloat = 600.0
    """How far back the rules `recent` and `shortfall` look."""
    missed_weight: NonNegativeFloat = 3.0
    """How many times `recent` and `shortfall` count a request that found no vehicle."""
    pull: Share = 1.0
    """The share of the way from the present spread to that of the requests that `recent` goes in a step."""
    max_move_s: NonNegativeFloat = 900.0
    """The longest drive between two zones that `shortfall` asks for."""
    lookahead_s: PositiveFloat = 300.0
    """How far ahead `proactive` and `shortfall` expect requests."""
    min_probability: Share = 0.75
    """How likely a request must be for the proactive rule to send a vehicle for it."""
    coverage: Literal["any", "each"] = "each"
    """An idle vehicle covers one expected request or, with the dissertation's `any`, all near it."""
    max_requests: PositiveInt = 300
    """The most requests in a matching; beyond that they are sampled."""
    max_vehicles: PositiveInt = 900
    """The most vehicles in one."""
    vehicles_per_request: PositiveFloat = 3.0
    """And the most for each of its requests."""
    horizon_s: float = Field(720.0, ge=1, le=DAY_S)
    """How far ahead `mpc` plans, in periods of `step_s`; in longer ones if there would be more than eight."""
    km_penalty: float = Field(0.02, ge=0, le=1000)
    """The requests that `mpc` would give up to save a kilometre. It does not follow the option of that name."""
    demand_spread: float = Field(0.2, ge=0, le=10)
    """The error that `mpc` allows for in a zone's forecast, beyond chance, as a share of it."""


class Scarcity(Settings):
    """The value of a vehicle's time in the `-adaptive` policies: `per_hour` × ln(load / `free_load`), at least 0."""

    per_hour: NonNegativeFloat = 30.0
    """In the `-adaptive` policies, a vehicle's hour is worth so many dollars times ln(load / `free_load`)."""
    free_load: PositiveFloat = 0.7
    """The trip time requested, per second and vehicle, up to which a vehicle's time is free."""
    reach_s: PositiveFloat = 300.0
    """The travel time over which another zone's weight in a zone's load falls to 1/e."""


def _default_fleet() -> dict[str, Service]:
    return {"exclusive": Service(size=100, capacity=1), "shared": Service(size=50, capacity=2)}


class RoadConfig(ScenarioConfig):
    """A road scenario's file, section by section. `fleet` has any number of services, by name."""

    network: Network = Network()
    zones: Zoning = Zoning()
    demand: DemandConfig = DemandConfig()
    fleet: dict[str, Service] = Field(default_factory=_default_fleet, min_length=1)
    """Any number of services, by name. A service that is null is left out."""
    fleet_start: FleetStart = FleetStart()
    limits: Limits = Limits()
    riders: Tastes = Tastes()
    fare: Fare = Fare()
    taxi: Taxi = Taxi()
    costs: Costs = Costs()
    pricing: Pricing = Pricing()
    dispatch: Dispatch = Dispatch()
    rebalancing: Rebalancing = Rebalancing()
    scarcity: Scarcity = Scarcity()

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
        """Whether strangers can share a vehicle of the service `name`."""
        service = self.fleet[name]
        return service.capacity > 1 and (name != "exclusive" if service.pooled is None else service.pooled)
