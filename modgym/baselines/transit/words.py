"""A policy in words: its choices at each stop along a typical journey that arrives on time."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array
from modgym.baselines.transit.sota import Sota
from modgym.sim.transit.journey import (
    ABOARD,
    WALK,
    Phase,
    Situation,
    left_aboard,
    left_at_stop,
    on_reaching,
    place_of,
)

_LEAST_SHARE = 0.01
"""A line is mentioned if it starts this share of the on-time journeys from its stop."""


class _Choice(NamedTuple):
    """A line to board at a stop. Choices sort by their share."""

    share: float
    """The chance of boarding it and being on time."""
    text: str
    call: int
    end: Situation
    """Where the traveller typically gets off."""


def plan_in_words(policy: Sota) -> list[str]:
    """Steps, some with indented alternatives. Empty if the trip cannot be made in time."""
    if policy.probability <= 0:
        return []
    model = policy.model
    origin, destination, budget = policy.trip
    steps = []
    now = Situation(Phase.STARTING, origin, budget, to_come=model.other_calls(origin))
    while now.stop != destination:
        action = policy.act(now)
        if action >= WALK:
            place, ticks = model.walk(place_of(model, now), action - WALK)
            stop = int(model.tables.place_stop[place])
            left = now.left - ticks
            calls = model.other_calls(place)
            way = "within" if stop == now.stop else f"from {_name(policy, now.stop)} to"
            steps.append(f"Walk {_minutes(policy, ticks)} {way} {_name(policy, stop)}.")
        else:
            stop = now.stop
            left = left_at_stop(model, now)
            calls = now.to_come
        if stop == destination or not (choices := _choices(policy, stop, left, calls)):
            break
        steps.append(_boarding_step(policy, stop, left, choices))
        now = choices[0].end
    return steps


def _boarding_step(policy: Sota, stop: int, left: int, choices: list[_Choice]) -> str:
    which = ":" if len(choices) == 1 else " the first of these to come:"
    lines = [f"At {_name(policy, stop)}, with {_minutes(policy, left)} left, board{which}"]
    for choice in choices:
        follows_plan = choice.end.stop == choices[0].end.stop
        lines.append(choice.text if follows_plan else choice.text + _aside(policy, choice.end))
    return "\n     ".join(lines)


def _aside(policy: Sota, end: Situation) -> str:
    """What comes next where a less likely line leaves the journey that the plan follows."""
    if end.stop == policy.trip.destination:
        return ", and arrive"
    if (action := policy.act(end)) >= WALK:
        place, _ = policy.model.walk(place_of(policy.model, end), action - WALK)
        if (stop := policy.model.tables.place_stop[place]) != end.stop:
            return f", and walk to {_name(policy, stop)}"
    return ", and change there"


def _choices(policy: Sota, stop: int, left: int, calls: tuple[int, ...]) -> list[_Choice]:
    """The lines worth boarding, likeliest first, while none of the others has passed."""
    model = policy.model
    calls = tuple(call for call in calls if policy.values.leaving[call, :left].any())
    boards, success, longest = _boardings(policy, stop, left, calls)
    choices = []
    for line in np.flatnonzero(success.sum(axis=1) > _LEAST_SHARE * success.sum()).tolist():
        call = calls[line]
        end = _ride(policy, call, left - _median(success[line]))
        when = _when(policy, boards[line], success[line], min(longest, model.tables.longest_wait[call]))
        hops = end.call - call
        stops = "1 stop" if hops == 1 else f"{hops} stops"
        text = f"{model.line_label(call)}{when}; ride {stops} to {_name(policy, end.stop)}"
        choices.append(_Choice(success[line].sum(), text, call, end))
    alike: dict[tuple[str, int], _Choice] = {}  # lines that a rider could not tell apart are named once
    for choice in sorted(choices, reverse=True):
        alike.setdefault((model.line_label(choice.call), choice.end.stop), choice)
    return list(alike.values())


def _boardings(policy: Sota, stop: int, left: int, calls: tuple[int, ...]) -> tuple[Array, Array, int]:
    """By line and ticks waited: whether the policy boards, and the chance of doing so and being on time.

    Also the most ticks that the wait can last.
    """
    worth = policy.values.leaving
    boards = np.zeros((len(calls), left + 1), bool)
    success = np.zeros((len(calls), left + 1))
    still_waiting = 1.0
    for waited in range(1, left + 1):
        for line, call in enumerate(calls):
            others = calls[:line] + calls[line + 1 :]
            now = Situation(Phase.WAITING, stop, left - waited, call, waited, others)
            if worth[call, now.left] > 0 and policy.act(now) == ABOARD:
                met = still_waiting * policy.model.tables.hazard[call, waited]
                boards[line, waited] = True
                success[line, waited] = met * worth[call, now.left]
                still_waiting -= met
        if still_waiting == 0:
            return boards, success, waited
    return boards, success, left


def _ride(policy: Sota, call: int, left: int) -> Situation:
    """Where the policy gets off, if each hop takes its median time among journeys that are on time."""
    model = policy.model
    while True:
        at_best = left - int(model.tables.shortest_ride[call])
        chance = model.ride_at(call)[: at_best + 1]
        call += 1
        worth = policy.values.reaching[call, at_best::-1][: len(chance)]
        now = on_reaching(model, call, at_best - _median(chance * worth))
        arrived = now.stop == policy.trip.destination and model.tables.can_alight[call]
        if arrived or policy.act(now) != ABOARD:
            return now
        left = left_aboard(model, now)


def _when(policy: Sota, boards: Array, success: Array, latest: int) -> str:
    """The waits after which a line is boarded; nothing if that is all of them, up to `latest` ticks."""
    runs = [list(ticks) for yes, ticks in groupby(range(1, latest + 1), boards.__getitem__) if yes]
    runs = [run for run in runs if success[run].sum() >= _LEAST_SHARE * success.sum()] or runs
    if len(runs[0]) == latest:
        return ""
    return ", if it comes " + " or ".join(_period(policy, run[0], run[-1]) for run in runs)


def _period(policy: Sota, first: int, last: int) -> str:
    if first == 1:
        return f"within {_minutes(policy, last)}"
    return f"after {_minutes(policy, first - 1).removesuffix(' min')} to {_minutes(policy, last)}"


def _median(weights: Array) -> int:
    return int(np.searchsorted(weights.cumsum(), weights.sum() / 2))


def _minutes(policy: Sota, ticks: int) -> str:
    return f"{round(ticks * policy.model.tick_s / 60, 2):g} min"


def _name(policy: Sota, stop: int) -> str:
    return policy.model.network.stops.label(stop)
