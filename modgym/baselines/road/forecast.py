"""What the training days say about the next few minutes of demand."""

import weakref
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from modgym.base.draw import Draw
from modgym.base.jit import Array
from modgym.city.demand import Requests, joined
from modgym.sim.road.scenario import RoadScenario

_ROUNDING = 1e-9
"""Keeps a share of days that is a whole number of them, but for rounding, from counting one fewer."""
_PRIOR_REQUESTS = 30.0
"""In a city or a zone, today counts as much as the training days once it has had so many requests."""

_forecasts: "weakref.WeakKeyDictionary[RoadScenario, Forecast]" = weakref.WeakKeyDictionary()


class Outlook(NamedTuple):
    """The demand that is expected over some periods."""

    requests: Array
    """[period, zone of the origin]"""
    destinations: Array
    """[from, to]: the share of a zone's requests that go to each zone; zeros if it has none."""
    origins: Array
    """Nodes, each as often as requests were made there."""


@dataclass(frozen=True, eq=False)
class Forecast:
    """The requests of the training days, and the zone of each node. Copies of an episode share one."""

    days: list[Requests]
    zone_of: Array

    @cached_property
    def per_s(self) -> Array:
        """[node]: the mean rate of requests from it, up to the last one."""
        every = joined(self.days)
        seconds = len(self.days) * every.time_s.max(initial=1.0)
        return np.bincount(every.origin, minlength=len(self.zone_of)) / seconds

    @classmethod
    def of(cls, scenario: RoadScenario) -> "Forecast":
        """The forecast from a scenario's history, made once and kept as long as the scenario is."""
        if scenario not in _forecasts:
            days = [
                scenario.requests(Draw(episode=day, split="train")) for day in range(scenario.history.days)
            ]
            _forecasts[scenario] = cls(days, scenario.zones.of_node)
        return _forecasts[scenario]

    def virtual_requests(self, now_s: float, lookahead_s: float, min_probability: float) -> Array:
        """Nodes: a zone gets an i-th request if the share of days with at least i is above `min_probability`.

        A zone's virtual requests lie evenly among the origins that those days had in it.
        """
        zones = int(self.zone_of.max()) + 1
        window_s = [now_s, now_s + lookahead_s]
        origins = [day.origin[slice(*np.searchsorted(day.time_s, window_s))] for day in self.days]
        counts = np.sort([np.bincount(self.zone_of[nodes], minlength=zones) for nodes in origins], axis=0)
        days_needed = min(int(min_probability * len(self.days) + _ROUNDING) + 1, len(self.days))
        wanted = counts[-days_needed]
        seen = counts.sum(axis=0)
        pooled = np.concatenate(origins)
        pooled = pooled[np.lexsort((pooled, self.zone_of[pooled]))]
        zone = np.repeat(np.arange(zones), wanted)
        rank = np.arange(len(zone)) - (np.cumsum(wanted) - wanted)[zone]
        first_of_zone = np.cumsum(seen) - seen
        within_zone = ((rank + 0.5) * seen[zone] / wanted[zone]).astype(np.int64)
        return pooled[first_of_zone[zone] + within_zone]

    def outlook(self, today: Requests, since_s: float, edges_s: Array) -> Outlook:
        """The training days' mean between `edges_s`, corrected by `today`, which runs from `since_s` to the first edge.

        The mean is scaled to today's level. What a zone has had beyond that level is then taken to go on, the
        more fully the more requests it rests on.
        """
        zones = int(self.zone_of.max()) + 1
        spans = [self._between(*span_s) for span_s in pairwise([since_s, *edges_s])]
        means = np.array([np.bincount(self.zone_of[span.origin], minlength=zones) for span in spans])
        means = means / len(self.days)
        seen = np.bincount(self.zone_of[today.origin], minlength=zones)
        means *= (seen.sum() + _PRIOR_REQUESTS) / (means[0].sum() + _PRIOR_REQUESTS)
        evidence = np.maximum(seen, means[0])
        excess = (seen - means[0]) * evidence / (evidence + _PRIOR_REQUESTS)
        excess_per_s = excess / max(edges_s[0] - since_s, 1.0)
        trips = joined([today, *spans[1:]])
        pairs = self.zone_of[trips.origin] * zones + self.zone_of[trips.destination]
        counts = np.bincount(pairs, minlength=zones * zones).reshape(zones, zones)
        return Outlook(
            requests=(means[1:] + np.outer(np.diff(edges_s), excess_per_s)).clip(min=0),
            destinations=counts / counts.sum(axis=1, keepdims=True).clip(min=1),
            origins=trips.origin,
        )

    def _between(self, first_s: float, end_s: float) -> Requests:
        """The requests of all days in a stretch of time."""
        return joined(
            [day.take(np.arange(*np.searchsorted(day.time_s, [first_s, end_s]))) for day in self.days]
        )

    def __deepcopy__(self, memo: dict[int, Any]) -> "Forecast":
        return self
