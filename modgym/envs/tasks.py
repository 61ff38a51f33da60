"""The tasks: environments with a fixed scenario and options, so that two papers' figures can be compared."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

FOLDER = Path(__file__).parents[1] / "data" / "tasks"
"""What the package holds on each task."""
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
    Task(
        name="SequentialPricing-Mini",
        point="Price a scarce fleet, on days that are slack or swamped",
        scenario="pricing-mini",
        options={"overview": True},
        episodes=100,
        baselines=("surge", "spd"),
        search_episodes=(4000, 3000),
    ),
    Task(
        name="SequentialPricing-Manhattan",
        point="Price a scarce fleet of 1,500 vehicles on real streets",
        scenario="pricing-manhattan",
        options={"overview": True},
        episodes=20,
        baselines=("surge", "spd"),
        search_episodes=(240, 240),
    ),
    Task(
        name="BatchedPricing-Mini",
        point="Say what a vehicle is worth, where today's demand turns out to be",
        scenario="pricing-mini",
        episodes=60,
        baselines=("bpd",),
        search_episodes=(2000, 800),
    ),
    Task(
        name="BatchedPricing-Manhattan",
        point="Say what a vehicle is worth, with 1,500 on real streets",
        scenario="pricing-manhattan",
        episodes=20,
        baselines=("bpd",),
        search_episodes=(240, 160),
    ),
    Task(
        name="Dispatch-Mini",
        point="Choose pooled trips on thin margins, and keep vehicles where they pay",
        scenario="dispatch-mini",
        options={"reward": "profit"},
        episodes=100,
        baselines=("insertion", "rtv"),
        search_episodes=(2400, 1000),
    ),
    Task(
        name="Dispatch-Manhattan",
        point="Choose pooled trips for 1,200 vehicles on real streets",
        scenario="dispatch-manhattan",
        options={"reward": "profit"},
        episodes=20,
        baselines=("insertion", "rtv"),
        search_episodes=(240, 160),
    ),
    Task(
        name="Rebalancing-Mini",
        point="Follow the morning tide and its surges, when empty driving is dear",
        scenario="rebalancing-mini",
        options={"reward": "profit"},
        episodes=60,
        baselines=("even", "proactive", "mpc"),
        search_episodes=(6000, 2400),
    ),
    Task(
        name="Rebalancing-Manhattan",
        point="Follow the morning tide with 4,500 vehicles on real streets",
        scenario="rebalancing-manhattan",
        options={"reward": "profit"},
        episodes=20,
        baselines=("even", "proactive", "mpc"),
        search_episodes=(30, 160),
    ),
    Task(
        name="TransitRouting-Mini",
        point="The time left decides between a slow line that comes often and a fast one that comes seldom",
        scenario="commute",
        episodes=2000,
        baselines=("let", "first-arrival", "sota-heuristic", "sota"),
        search_episodes=(16_000, 2000),
    ),
    Task(
        name="Microtransit-Mini",
        point="Price a few vans for riders whose tastes differ between episodes and have to be learned",
        scenario="region-scarce",
        episodes=100,
        baselines=("fixed-fare", "unconstrained"),
        search_episodes=(4500, 600),
    ),
    Task(
        name="DialARide-Mini",
        point="A cheap booking pays in quiet hours, but at the peak it takes the place of a dear one",
        scenario="generated-peak",
        episodes=80,
        baselines=("greedy", "look-ahead"),
        search_episodes=(8000, 1000),
    ),
    Task(
        name="FleetDesign-Mini",
        point="Choose the mix of services, and size it for a demand that differs sixfold between episodes",
        scenario="town-varied",
        episodes=40,
        baselines=("fixed", "adaptive"),
        search_episodes=(2200, 600),
    ),
    Task(
        name="FixedRoute-Mini",
        point="Win riders for a new route with low fares, then fit fares and fleet to each day's demand",
        scenario="corridor-growth",
        episodes=50,
        baselines=("joint",),
        search_episodes=(4000, 200),
    ),
    Task(
        name="Drivers-Mini",
        point="120 drivers on shifts, each choosing rides and where to wait in the morning tide",
        scenario="drivers-mini",
        episodes=60,
        baselines=("stay", "cruise", "towards-demand"),
        search_episodes=(800, 1600),
    ),
    Task(
        name="Drivers-Manhattan",
        point="3,000 drivers on shifts, on real streets",
        scenario="drivers-manhattan",
        episodes=20,
        baselines=("stay", "cruise", "towards-demand"),
        search_episodes=(64, 240),
    ),
    Task(
        name="Competition-Mini",
        point="Price against a rival who answers every move, on days that are slack or swamped",
        scenario="competition-mini",
        episodes=40,
        baselines=("fixed", "undercut", "equilibrium", "monopoly"),
        search_episodes=(3000, 1200),
    ),
    Task(
        name="Competition-Manhattan",
        point="Price against a rival, with 2,000 vehicles each on real streets",
        scenario="competition-manhattan",
        episodes=10,
        baselines=("fixed", "undercut", "equilibrium", "monopoly"),
        search_episodes=(160, 160),
    ),
]
