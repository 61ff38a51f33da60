"""The keys of a dial-a-ride scenario."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from modgym.base.errors import suggest
from modgym.base.settings import NameOrPath, Settings, UserPath
from modgym.sim.dial_a_ride.problem import MAX_REQUESTS, MAX_VEHICLES
from modgym.sim.scenario import ScenarioConfig

Positive = Annotated[float, Field(gt=0, le=1e7)]
NonNegative = Annotated[float, Field(ge=0, le=1e7)]
Confidence = Annotated[float, Field(gt=0, lt=1)]
Rate = NonNegative | dict[str, NonNegative]
"""One amount for everyone, or one for each class."""

_DEFAULT_FLAT_FARE = 20.0
DEFAULT_HORIZON_MIN = 240.0
_ROAD_KEYS = ("hotspots", "party_size")
_RANDOM_KEYS = ("horizon_min", "peaks")


class Hotspots(Settings):
    """Draw only from the trips between so many of the busiest nodes."""

    pickups: int = Field(50, ge=1)
    """On roads, keep only the trips from so many of the busiest nodes."""
    dropoffs_per_zone: int = Field(20, ge=1)
    """And to so many in each zone."""


class Peak(Settings):
    """A span of the day in which the windows of a share of the random requests open."""

    start_min: NonNegative
    """With the chance `share`, a random request's tight window opens from here on."""
    end_min: NonNegative
    """And until here. Leave room for a trip between a peak and the day's ends."""
    share: float = Field(gt=0, le=1)
    """The requests of no peak are spread over the whole day, peaks included."""

    @model_validator(mode="after")
    def _ends_after_its_start(self) -> Self:
        if self.end_min < self.start_min:
            raise ValueError("the peak ends before it starts. Exchange 'start_min' and 'end_min'.")
        return self


class InstanceSettings(Settings):
    """A file, a road scenario's trips, or with neither, random requests. Unset keys follow the source."""

    path: UserPath | None = None
    """A file in Cordeau's format."""
    road: NameOrPath | None = None
    """A road scenario, by name or file, whose trips are sampled anew. With neither, requests fill a 20 × 20 square."""
    vehicles: int | None = Field(None, ge=1, le=MAX_VEHICLES)
    """Unless set, the file's, or 3."""
    capacity: int | None = Field(None, ge=1, le=1000)
    """The seats of one vehicle; unless set, the file's, or 3."""
    max_ride_min: Positive | None = None
    """The longest ride; unless set, the file's, or 30."""
    max_route_min: Positive | None = None
    """The longest route; unless set, the file's, or no limit."""
    requests: int | None = Field(None, ge=1, le=MAX_REQUESTS)
    """In each episode; 72 unless set. Not for files."""
    window_min: NonNegative | None = None
    """The width of an inbound pickup's window, or an outbound drop-off's; 15 unless set. Not for files."""
    service_min: NonNegative | None = None
    """How long a vehicle stands at each pickup and drop-off; 3 unless set. Not for files."""
    horizon_min: Positive | None = None
    """The length of a day of random requests; 240 unless set."""
    peaks: list[Peak] | None = None
    """When random requests crowd."""
    hotspots: Hotspots | None = None
    party_size: Literal["recorded", "one"] | None = None
    """Whether a road trip takes its recorded number of seats, as it does unless set, or one."""

    @model_validator(mode="after")
    def _fit_the_source(self) -> Self:
        if self.path:
            source = "a file"
            unused = [*_ROAD_KEYS, "road", "requests", "window_min", "service_min", *_RANDOM_KEYS]
        elif self.road:
            source = "road trips"
            unused = list(_RANDOM_KEYS)
        else:
            source = "random requests"
            unused = list(_ROAD_KEYS)
        for key in unused:
            if getattr(self, key) is not None:
                raise ValueError(f"'{key}' does not apply to {source}. Remove it, or set it to null.")
        return self

    @model_validator(mode="after")
    def _peaks_fit_the_day(self) -> Self:
        peaks = self.peaks or []
        horizon_min = self.horizon_min or DEFAULT_HORIZON_MIN
        if math.fsum(peak.share for peak in peaks) > 1:
            raise ValueError("the shares of 'peaks' add up to more than 1. Lower them.")
        if any(peak.end_min > horizon_min for peak in peaks):
            raise ValueError(
                f"a peak outlasts the day of {horizon_min:g} min. Move it, or raise 'horizon_min'."
            )
        return self


class Fare(Settings):
    """One structure, charged a head. With none, the fare is a flat 20."""

    flat: Rate | None = None
    """A head, for a trip of any length: one number, or one for each class. With no structure set, 20."""
    distance: Rate | None = None
    """For each unit of the direct trip's length (Dong et al., equation 17)."""
    zone: Rate | None = None
    """The base fare, which `zone_weights` multiplies (equation 18)."""
    zone_weights: dict[str, dict[str, NonNegative]] = Field(default_factory=dict)
    """By pickup zone, then drop-off zone; 1 for pairs that are left out."""

    @model_validator(mode="after")
    def _one_structure(self) -> Self:
        given = self._given()
        if len(given) > 1:
            raise ValueError(f"both '{given[0]}' and '{given[1]}' are set. Set one of them to null.")
        if self.zone_weights and self.zone is None:
            raise ValueError("'zone_weights' needs a base fare. Set 'zone', or remove the weights.")
        return self

    def _given(self) -> list[str]:
        return [key for key in ("flat", "distance", "zone") if getattr(self, key) is not None]

    @property
    def structure(self) -> str:
        """The key that is set: "flat", "distance" or "zone"."""
        given = self._given()
        return given[0] if given else "flat"

    @property
    def rate(self) -> Rate:
        """The amount under that key."""
        return getattr(self, self.structure) if self._given() else _DEFAULT_FLAT_FARE


class Chance(Settings):
    """The chance constraint of every class that does not state its own."""

    confidence: Confidence = 0.95
    """p: the least probability with which a served rider prefers the ride to private travel."""
    scale: Positive = 10
    """s: of the logistic noise in that preference, in the units of utility."""


class RiderClass(Settings):
    """Riders with the same tastes. Values and weights are in the units of utility."""

    dropoff_zone: str | None = None
    """The class is for riders bound there. Classes without one share the other riders."""
    share: Positive = 1
    """Relative to the other classes that a rider could be in."""
    ride_value_per_h: NonNegative = 10.6
    """β_T: for time on board."""
    delay_value_per_h: NonNegative = 21.2
    """β_S: for leaving later, or arriving earlier, than wished."""
    fare_weight: NonNegative = 10
    """β_F: for each unit of money paid."""
    confidence: Confidence | None = None
    """Unless set, as under `chance`."""
    scale: Positive | None = None
    """Unless set, as under `chance`."""


class PrivateCost(Settings):
    """What a rider would pay for the direct trip by the other mode."""

    base: NonNegative = 0
    """What the other mode costs for any trip."""
    per_min: NonNegative = 2
    """For each minute of the direct trip."""
    per_distance: NonNegative = 0
    """For each km on roads, and otherwise for each unit of the coordinates."""


class RoutingCost(Settings):
    """What driving costs the operator, in the money of the fares."""

    per_min: NonNegative = 0.2
    """Of driving. With 1 and `serve_everyone`, `cost` is the literature's."""
    depot_leg: NonNegative = 0
    """Added for leaving the depot, and again for returning."""


class DialARideConfig(ScenarioConfig):
    """A whole scenario file."""

    instance: InstanceSettings = InstanceSettings()
    fare: Fare = Fare()
    chance: Chance = Chance()
    classes: dict[str, RiderClass] = Field(default_factory=dict)
    """With none, everyone is in one class with the default values."""
    zones: dict[str, tuple[float, float]] = Field(default_factory=dict)
    """Each zone's centre, as x and y or longitude and latitude. A stop lies in the zone of the nearest."""
    private_cost: PrivateCost = PrivateCost()
    routing_cost: RoutingCost = RoutingCost()
    serve_everyone: bool = False
    """The classic problem: no chance constraints, and as many requests as possible at the least cost."""

    @property
    def rider_classes(self) -> dict[str, RiderClass]:
        """`classes`, or the one class of everyone if there are none."""
        return self.classes or {"everyone": RiderClass()}

    @model_validator(mode="after")
    def _names_exist(self) -> Self:
        homes = [kind.dropoff_zone for kind in self.rider_classes.values()]
        weights = self.fare.zone_weights
        for zone in [*homes, *weights, *(zone for row in weights.values() for zone in row)]:
            if zone is not None and zone not in self.zones:
                cure = suggest(zone, self.zones) if self.zones else "Give its centre under 'zones'."
                raise ValueError(f"there is no zone '{zone}'. {cure}")
        bare = [zone for zone in self.zones if zone not in homes]
        if bare and None not in homes:
            raise ValueError(f"riders bound for '{bare[0]}' have no class. Add one without a dropoff_zone.")
        if isinstance(self.fare.rate, dict) and set(self.fare.rate) != set(self.rider_classes):
            raise ValueError(
                f"fare.{self.fare.structure} names {', '.join(self.fare.rate) or 'no class'}, but the "
                f"classes are {', '.join(self.rider_classes)}. Give each class an amount, or give one number."
            )
        return self
