"""A transit network, how uncertain its times are, and the trips that are made on it."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from modgym.base.files import digest
from modgym.base.jit import Array
from modgym.base.settings import Settings
from modgym.base.units import KPH_PER_M_PER_S
from modgym.city.transit.network import TransitNetwork
from modgym.city.transit.places import Places
from modgym.readers.gtfs import FeedSettings, read_gtfs
from modgym.sim.scenario import Scenario, ScenarioConfig
from modgym.sim.transit.distributions import ride_distribution
from modgym.sim.transit.examples import commuter_network, generated_network, three_line_network
from modgym.sim.transit.maps import draw_network

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_TICKS = 1440
"""The longest budget: a policy holds a value for every state at every tick."""
_ROUNDING_TICKS = 1e-9
"""Keeps a budget of whole ticks from losing one in the division."""
_MOST_OF_SCHEDULE = 0.8
"""The least time of a ride is at most this share of its scheduled time, whatever the speed limit."""
_NETWORKS: dict[str, Callable[[], TransitNetwork]] = {
    "generated": generated_network,
    "three-line": three_line_network,
    "commute": commuter_network,
}


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= bounds[0] <= bounds[1]:
        raise ValueError(f"{list(bounds)} is not a range. Write [least, most], neither below 0.")
    return bounds


Range = Annotated[tuple[float, float], AfterValidator(_ordered)]


class TimeSettings(Settings):
    """The `time` section: how finely, and how far, time is counted."""

    tick_s: float = Field(15.0, ge=1)
    """Every wait, ride and walk takes a whole number of these."""
    max_budget_s: float = Field(5400.0, gt=0)
    """Drawn budgets are cut to this, and a given one may not exceed it. At most 1,440 ticks."""

    @property
    def horizon(self) -> int:
        """The largest budget, in ticks."""
        return self.ticks(self.max_budget_s)

    def ticks(self, budget_s: float) -> int:
        """The whole ticks that fit into a budget."""
        return int(budget_s / self.tick_s + _ROUNDING_TICKS)

    @model_validator(mode="after")
    def _check_horizon(self) -> Self:
        if not 1 <= self.horizon <= MAX_TICKS:
            raise ValueError(
                f"a budget of {self.max_budget_s:g} s is {self.horizon:,} ticks of {self.tick_s:g} s, and "
                f"the limits are 1 and {MAX_TICKS:,}. Change the budget or time.tick_s."
            )
        return self


class RideSettings(Settings):
    """The `rides` section: how much a ride's time varies about its schedule."""

    sigma: Range = (0.25, 0.5)
    """The range from which each hop's lognormal takes its sigma."""
    speed_limit_kmh: float | None = Field(50.0, gt=0)
    """Gives each hop its least time, at most 80% of the scheduled one. Without one that time is 0."""
    seed: int = Field(0, ge=0)
    """Fixes the sigmas, which are the same in every episode."""

    @model_validator(mode="after")
    def _check_sigma(self) -> Self:
        if self.sigma[1] > 1:
            raise ValueError("a sigma over 1 makes rides many times as long as scheduled. Use at most 1.")
        return self


class TripChoice(Settings):
    """What is not given is drawn for each episode."""

    origin: str | None = None
    """A stop's id or name; drawn unless set."""
    destination: str | None = None
    """Likewise."""
    budget_s: float | None = Field(None, ge=0)
    """The time allowed, rounded down to whole ticks; drawn unless set."""


class TripSettings(TripChoice):
    """The `trips` section: what is fixed of a trip, and how the rest is drawn."""

    expected_s: Range = (900.0, 2700.0)
    """Stops are drawn so that the least expected time between them lies in this range."""
    budget_ratio: Range = (0.7, 1.5)
    """A budget is that time multiplied by a number from this range."""


class TransitConfig(ScenarioConfig):
    """All the keys of a transit routing scenario."""

    feed: FeedSettings = FeedSettings()
    network: Literal["generated", "three-line", "commute"] = "generated"
    """The network to use when there is no feed."""
    time: TimeSettings = TimeSettings()
    rides: RideSettings = RideSettings()
    trips: TripSettings = TripSettings()

    def serves_as(self, values: Mapping[str, Any]) -> bool:
        """A run that has the default window written out had service in it, so an open window is the same."""
        default_window = FeedSettings(start=FeedSettings().start).model_dump(include={"start", "end"})
        is_open = values["feed"]["start"] is None
        written_out = {**values, "feed": values["feed"] | default_window} if is_open else values
        return self.plain() in (values, written_out)


class TransitScenario(Scenario[TransitConfig]):
    """The network and the ride times of a `TransitConfig`, each built on first use."""

    config_type = TransitConfig
    built_in: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "city": {},
        "three-line": {
            "network": "three-line",
            "time": {"max_budget_s": 2700},
            "rides": {"sigma": [0.25, 0.25], "speed_limit_kmh": None},
            "trips": {"origin": "A", "destination": "C"},
        },
        "commute": {
            "network": "commute",
            "time": {"tick_s": 30, "max_budget_s": 2700},
            "rides": {"sigma": [0.1, 0.5]},
            "trips": {"destination": "Centre", "expected_s": [1080, 2100], "budget_ratio": [0.6, 1.25]},
        },
    }

    @cached_property
    def network(self) -> TransitNetwork:
        """The feed's service in its time window, or else the built-in network."""
        if self.config.feed.path is not None:
            return read_gtfs(self.config.feed)
        return _NETWORKS[self.config.network]()

    @cached_property
    def rides(self) -> list[list[Array]]:
        """For each line and hop, the chance of every number of ticks."""
        settings = self.config.rides
        tick_s = self.config.time.tick_s
        limit_m_s = (settings.speed_limit_kmh or np.inf) / KPH_PER_M_PER_S
        rng = np.random.default_rng(settings.seed)
        rides = []
        for line in self.network.lines:
            length_m = self.network.stops.hops_m(line.stops)
            least_s = np.minimum(length_m / limit_m_s, _MOST_OF_SCHEDULE * line.run_s)
            sigma = rng.uniform(*settings.sigma, len(length_m))
            rides.append(list(map(ride_distribution, line.run_s / tick_s, least_s / tick_s, sigma)))
        return rides

    def changed(self, overrides: Mapping[str, Any]) -> Self:
        """A scenario that differs in the given dotted keys. An unchanged feed is not read again."""
        scenario = super().changed(overrides)
        same_feed = scenario.config.feed.plain() == self.config.feed.plain()
        if same_feed and scenario.config.network == self.config.network and "network" in self.__dict__:
            vars(scenario).setdefault("network", self.network)
        elif "network" in scenario._assigned and scenario.config.feed.path != self.config.feed.path:
            del scenario.network
        return scenario

    def layout(self) -> str:
        """Agents see times, not places, so only the number of actions ties them to a network."""
        return digest("transit", max(len(place.walks) for place in Places(self.network).all))

    def describe(self) -> list[str]:
        """The network's size, and what was left out of its feed."""
        return self.network.describe()

    def draw(self, figure: "Figure") -> None:
        """A map of the lines and stops."""
        axes = figure.add_subplot()
        draw_network(axes, self.network)
        axes.set_title(f"{self.name}: {self.network.describe()[0]}", parse_math=False)
