"""A road scenario's settings, with those that fleet design adds.

Defaults are from chapter 3 of Liu's dissertation; docs/models/fleet-design.md says which are assumed.
"""

from typing import Any, Literal, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    field_validator,
    model_validator,
)

from modgym.base.settings import Settings, Share
from modgym.sim.road.settings import Costs, Limits, RoadConfig, Service, Tastes
from modgym.sim.road.transit_settings import Feed, Lines

TRANSIT = "transit"
"""The name of the mode that the operator does not run."""
CAR_SEATS = 4
_MAX_SIZE = 1_000_000
_USUAL_MAX_GROWTH = 3
_USUAL_MAX_DISCOUNT = 0.8
_USUAL: dict[str, dict[str, Any]] = {
    "hailing": {"size": 60, "capacity": 1},
    "pooling": {"size": 75, "capacity": 4, "discount": 0.2},
    "microtransit": {"size": 35, "capacity": 10, "discount": 0.4},
}


class Perception(Settings):
    """What riders think of a discount γ beyond the money: min(0, a + b·exp(−c·γ)), equation 3.11."""

    a: float
    """Replaces what `riders.perception` selects by min(0, a + b·exp(−c·discount)), equation 3.11."""
    b: float
    """Its factor."""
    c: NonNegativeFloat
    """Its rate of decay."""


class DesignedService(Service):
    """A service whose size and discount the operator decides."""

    discount: Share = 0.0
    """The share of the fare that is taken off."""
    size_range: tuple[NonNegativeInt, NonNegativeInt] | None = None
    """What agents and searches may choose from; unless set, up to three times `size`. Equal ends fix it."""
    discount_range: tuple[Share, Share] | None = None
    """The same for the discount of a pooled service; unless set, up to 0.8."""
    tax: float = 0.0
    """Dollars a ride. A subsidy is negative."""
    perception: Perception | None = None
    """Replaces the function that `riders.perception` selects."""

    @property
    def has_vans(self) -> bool:
        """Vans seat more than cars. They are dearer to lease, and expected to make longer detours."""
        return self.capacity > CAR_SEATS

    @property
    def sizes(self) -> tuple[int, int]:
        """The fewest and the most vehicles to choose from."""
        return self.size_range or (0, min(_USUAL_MAX_GROWTH * self.size, _MAX_SIZE))

    @property
    def discounts(self) -> tuple[float, float]:
        """The least and the greatest discount to choose from."""
        return self.discount_range or (0.0, max(_USUAL_MAX_DISCOUNT, self.discount))

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if self.sizes[1] > _MAX_SIZE:
            raise ValueError(f"size_range goes beyond {_MAX_SIZE:,} vehicles. Lower its end.")
        for name, (low, high) in (("size", self.sizes), ("discount", self.discounts)):
            value = getattr(self, name)
            if not low <= value <= high:
                raise ValueError(f"{name} {value} lies outside {name}_range [{low}, {high}]. Change either.")
        return self


class ModeTastes(Tastes):
    """The utilities of Table 3.3. `wait_per_min` applies to walking too."""

    price_multiplier: PositiveFloat = 1.0
    private_constant: float = -0.821
    """Of a service that is not pooled. `fleet.NAME.utility` comes on top."""
    pooled_constant: float = -1.266
    """Of a pooled one."""
    transit_constant: float = -3.0
    """As calibrated in Table 3.4, for people who in fact took a taxi."""
    perception: Literal["none", "low", "medium", "high"] = "none"
    """The dislike of pooling at a small discount: scenarios 1 to 3 of Table 3.5."""
    refusal_factor: float = Field(2.0, ge=1)
    """How many times worse than transit it is to be refused: c of equation 3.1."""
    memory: Share = 0.5
    """The weight that the past keeps against a day's experience: β of equation 3.2."""


class FleetCosts(Costs):
    """What the operator pays, in dollars."""

    per_mile: NonNegativeFloat = 0.1473
    wage_per_hour: NonNegativeFloat = 17.0
    """For each vehicle, busy or idle."""
    car_lease_per_day: NonNegativeFloat = 11.97
    """For a vehicle of up to four seats."""
    van_lease_per_day: NonNegativeFloat = 19.32
    """For a larger one."""
    lease_share_per_hour: Share = 0.0594
    """How much of a day's lease one simulated hour bears."""
    tax_passed_on: Share = 0.0
    """The share of a tax that is added to the fare."""


class PatientLimits(Limits):
    """Twice the wait and the delay that the other road problems allow."""

    max_wait_s: NonNegativeFloat = 600.0
    max_delay_s: NonNegativeFloat = 1200.0


class CityLines(Lines):
    """The generated lines, slower and more frequent than a region's."""

    kph: PositiveFloat = 25.0
    headway_s: PositiveFloat = 480.0


class Transit(Settings):
    """What a trip by transit costs, and how travellers reach it."""

    fare: NonNegativeFloat = 2.75
    """Dollars a trip."""
    walk_kph: PositiveFloat = 5.0
    """To and from stations."""
    stations: int = Field(12, ge=1, le=200)
    """How many of the nearest stations are tried at each end of a trip."""


class Sizing(Settings):
    """The `proportional` policy: each fleet is its `size` · factor · (trips / usual trips) ^ elasticity."""

    factor: PositiveFloat = 1.0
    """`proportional` makes each fleet its `size` · `factor` · (trips / usual trips) ^ `elasticity`."""
    elasticity: float = Field(0.9, ge=0, le=2)
    """Below 1, since vehicles find their next rider sooner where there are more."""


class FleetDesignConfig(RoadConfig):
    """The keys of a fleet-design scenario file."""

    fleet: dict[str, DesignedService] = Field(  # type: ignore[assignment]
        default_factory=lambda: {name: DesignedService.model_validate(_USUAL[name]) for name in _USUAL},
        min_length=1,
    )
    """The services, by name. Their sizes and discounts are the design of the `fixed` policy."""
    limits: PatientLimits = PatientLimits()
    riders: ModeTastes = ModeTastes()
    costs: FleetCosts = FleetCosts()
    feed: Feed = Feed()
    lines: CityLines = CityLines()
    transit: Transit = Transit()
    sizing: Sizing = Sizing()
    days: int = Field(20, ge=1, le=1000)
    """In an episode, and the most that an equilibrium may take."""
    tolerance: NonNegativeFloat = 0.01
    """Shares have settled once they move by less than this on average: equation 3.3."""

    @field_validator("fleet", mode="before")
    @classmethod
    def _fill_in_the_three_services(cls, fleet: Any) -> Any:
        if not isinstance(fleet, dict):
            return fleet
        if fleet.get(TRANSIT) is not None:
            raise ValueError(f"'{TRANSIT}' stands for public transit. Give the service another name.")
        return {
            name: (_USUAL.get(name, {}) | service) if isinstance(service, dict) else service
            for name, service in fleet.items()
        }
