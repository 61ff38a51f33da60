"""The tasks: environments with a fixed scenario and options, so that two papers' figures can be compared."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

TEST_SEED = 0
"""A task's test episodes are the first `episodes` of this seed, on the test split."""


class Ceiling(NamedTuple):
    """What an environment's `ceiling` is."""

    kind: Literal["exact optimum", "proved bound", "policy with hindsight"]
    text: str
    """A phrase on how it is found."""


@dataclass(frozen=True, kw_only=True)
class Task:
    """One version of one task. Once released its returns are frozen, so a change is a new row."""

    name: str
    """An environment's short name, a hyphen, and `Mini` or `Manhattan`."""
    version: int = 0
    point: str
    """What there is to learn, in a line."""
    scenario: str
    """A built-in name."""
    options: Mapping[str, Any] = field(default_factory=dict)
    episodes: int
    """How many test episodes it has."""
    baselines: tuple[str, ...]
    """Those that its table shows beside `random`, `constant` and `best`."""
    search_episodes: tuple[int, int]
    """The training episodes on which the shipped `constant` and `best` are searched for."""

    @property
    def env(self) -> str:
        """The short name of its environment."""
        return self.name.partition("-")[0]

    @property
    def policies(self) -> tuple[str, ...]:
        """The rows of its table. The first is the reference for differences."""
        return ("constant", "random", *self.baselines, "best")


TASKS: list[Task] = [
    # road
    # transit
    Task(
        name="TransitRouting-Mini",
        point="The time left decides between a slow line that comes often and a fast one that comes seldom",
        scenario="commute",
        episodes=2000,
        baselines=("let", "first-arrival", "sota-heuristic", "sota"),
        search_episodes=(16_000, 2000),
    ),
    # microtransit
    Task(
        name="Microtransit-Mini",
        point="Price a few vans for riders whose tastes differ between episodes and have to be learned",
        scenario="region-scarce",
        episodes=100,
        baselines=("fixed-fare", "unconstrained"),
        search_episodes=(1200, 600),
    ),
    # dial_a_ride
    Task(
        name="DialARide-Mini",
        point="A cheap booking pays in quiet hours, but at the peak it takes the place of a dear one",
        scenario="generated-peak",
        episodes=80,
        baselines=("greedy", "look-ahead"),
        search_episodes=(8000, 1000),
    ),
    # fleet_design
    Task(
        name="FleetDesign-Mini",
        point="Choose the mix of services, and size it for a demand that differs sixfold between episodes",
        scenario="town-varied",
        episodes=40,
        baselines=("fixed", "adaptive"),
        search_episodes=(2500, 600),
    ),
    # fixed_route
    Task(
        name="FixedRoute-Mini",
        point="Win riders for a new route with low fares, then fit fares and fleet to each day's demand",
        scenario="corridor-growth",
        episodes=50,
        baselines=("joint",),
        search_episodes=(4000, 200),
    ),
]
