"""The routing policies by name."""

import functools

import numpy as np

from modgym.base.errors import InputError, suggest
from modgym.baselines.transit.fixed import Fixed, first_arrival, least_expected_time
from modgym.baselines.transit.policy import Policy
from modgym.baselines.transit.sota import Sota, SotaSettings
from modgym.sim.transit.graph import MoveGraph
from modgym.sim.transit.journey import Trip
from modgym.sim.transit.model import TransitModel

POLICIES = {
    "sota": "Maximises the probability of arriving on time",
    "sota-heuristic": "As sota, but boards early under three rules of thumb",
    "let": "Follows the path of least expected time",
    "first-arrival": "Boards the first vehicle of a set of attractive lines",
}
"""The name of each policy, with a line about it."""
_STRATEGIES = {"let": least_expected_time, "first-arrival": first_arrival}
_CACHE_BYTES = 100 << 20
_MIN_REMEMBERED = 2
"""Room for the policy that is played, and for the optimum that it is measured against."""
_MAX_REMEMBERED = 1000


class Planner:
    """Makes policies for trips on `model`, and remembers the latest. `settings` tune the two `sota` policies."""

    def __init__(self, model: TransitModel, settings: SotaSettings | None = None) -> None:
        self.model = model
        self.settings = settings or SotaSettings()
        self.mean_times = MoveGraph.of_mean_times(model)
        self.least_times = MoveGraph.of_least_times(model)
        policy_bytes = np.dtype(float).itemsize * self.mean_times.size * (model.horizon + 1)
        remembered = max(_MIN_REMEMBERED, min(_CACHE_BYTES // policy_bytes, _MAX_REMEMBERED))
        self.policy = functools.lru_cache(remembered)(self.plan)
        """`plan`, but a recent policy is not computed again."""

    def __deepcopy__(self, memo: dict[int, object]) -> "Planner":
        return self

    def __reduce__(self) -> tuple[type, tuple[TransitModel, SotaSettings]]:
        return Planner, (self.model, self.settings)

    def plan(self, name: str, trip: Trip) -> Policy:
        """The policy `name` of `POLICIES`, computed afresh. The trip's budget is in ticks."""
        if name not in POLICIES:
            raise InputError(f"There is no routing policy '{name}'. {suggest(name, POLICIES)}")
        if not 0 <= trip.budget <= self.model.horizon:
            raise InputError(f"A budget must be 0 to {self.model.horizon} ticks. Raise time.max_budget_s.")
        if name in _STRATEGIES:
            strategy = _STRATEGIES[name](self.model, self.mean_times, trip.destination)
            return Fixed(self.model, self.least_times, trip, strategy)
        return Sota(self.model, self.least_times, trip, self.settings.rules(heuristic=name != "sota"))

    def optimum(self, trip: Trip) -> Sota:
        """The `sota` policy for a trip, against which regret is measured."""
        policy = self.policy("sota", trip)
        assert isinstance(policy, Sota)
        return policy
