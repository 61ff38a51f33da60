"""Whether to board or to wait: the station and arrival nodes of equation 5.3 in Liu's dissertation.

At a stop, time waited plus time left is constant, so the state is the tick and the set of lines to come.
With h a line's chance of coming now and v the worth of boarding it, each line in each tick does

    W(X) <- (1 - h) W(X) + h max(v, W(X without the line)).

Most lines need no place in X. Pretend that a line which was let go can come again: that can only raise
W. If the best policy never boards such a line later than it would let it go, the pretence was never used
and W is exact. Otherwise the line that gains most is *tracked* in X, and the stop is solved again. At the
limit of tracked lines the pretence gives an upper bound, and a cut-off time for each line a lower one.

A set of tracked lines is an integer, in which `bit[line]` stands for a line. It is 0 for an untracked one.
"""

from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array, compiled, inlined, kernel


class Rules(NamedTuple):
    """How a stop is solved; `SotaSettings.rules` makes them."""

    max_tracked: int
    tolerance: float
    """No line is tracked for the sake of less probability than this."""
    prune: bool
    """Without pruning, every line is tracked."""
    heuristic: bool
    """Whether to board early under the three rules of section 5.4.3."""
    min_no_regret: float
    """Rule 1's ε: the least chance that no better vehicle comes, at which to board."""
    max_wait_ratio: float
    """Rule 3's β: the largest worth of waiting, over that of boarding, at which to board."""


class Wait(NamedTuple):
    """Arrays by tick and line. Within a tick, lines come in the order of the columns."""

    chance: Array
    """Of coming in this tick, if not before."""
    worth: Array
    """The on-time probability after boarding."""


class Outcome(NamedTuple):
    """Bounds on the on-time probability of a wait. They are equal where it was solved exactly."""

    lower: float
    upper: float
    states: int
    """How many (tick, line, set) were evaluated."""


@compiled
def solve_wait(wait: Wait, rules: Rules, boarded: Array) -> Outcome:
    """The value of waiting. Marks in `boarded` the lines that are ever worth boarding."""
    ticks, lines = wait.chance.shape
    bit = np.zeros(lines, np.int64)
    tracked = 0 if rules.prune else lines
    for line in range(tracked):
        bit[line] = 1 << line
    cutoff = np.zeros(lines, np.int64)
    absent = np.empty((ticks, lines))
    alone = np.empty(lines)
    if rules.heuristic:
        _fill_absent(wait, absent)
    states = 0
    while True:
        values = np.empty(1 << tracked)
        gain = np.empty((ticks, lines, 1 << tracked))
        upper = _sweep(wait, rules, bit, values, gain, absent, alone)
        states += gain.size
        if not _boards_after_refusing(gain, bit, boarded):
            return Outcome(lower=upper, upper=upper, states=states)
        worst, loss = _set_cutoffs(wait, gain, bit, mass=values, cutoff=cutoff, sums=np.zeros((3, lines)))
        if loss <= rules.tolerance or tracked >= rules.max_tracked:
            lower = _follow(wait, gain, bit, values, cutoff)
            return Outcome(lower=lower, upper=upper, states=states + gain.size)
        bit[worst] = 1 << tracked
        tracked += 1


@kernel
def _sweep(
    wait: Wait, rules: Rules, bit: Array, values: Array, gain: Array, absent: Array, alone: Array
) -> float:
    """Go back through the ticks. `values` is by the set of tracked lines that have *passed*.

    `gain` is positive where the policy boards. `alone` is the value of waiting for just one line.
    """
    for passed in range(len(values)):
        values[passed] = 0.0
    for line in range(len(bit)):
        alone[line] = 0.0
    for tick in range(len(gain) - 1, -1, -1):
        refused = 0.0  # rules 1 and 2 favour the better line, so none below this need be tried
        for line in range(len(bit) - 1, -1, -1):
            chance = wait.chance[tick, line]
            worth = wait.worth[tick, line]
            for passed in range(len(values)):
                if chance == 0 or passed & bit[line]:
                    gain[tick, line, passed] = 0.0
                    continue
                staying = values[passed | bit[line]]
                edge = worth - staying
                if rules.heuristic and edge < 0 < worth:
                    hasty = rules.max_wait_ratio * worth >= staying
                    if not hasty and (passed > 0 or worth > refused):
                        hasty = boards_early(wait, rules, tick, line, bit, passed, absent, alone)
                        if passed == 0 and not hasty:
                            refused = worth
                    if hasty:
                        edge = -edge
                gain[tick, line, passed] = edge
                chosen = worth if edge > 0 else staying
                values[passed] += chance * (chosen - values[passed])
            alone[line] += chance * (worth - alone[line])
    return values[0]


@inlined
def boards_early(
    wait: Wait, rules: Rules, tick: int, line: int, bit: Array, passed: int, absent: Array, alone: Array
) -> bool:
    """Rules 2 and 1 of section 5.4.3: no line is worth waiting for alone, or a better one is unlikely."""
    worth = wait.worth[tick, line]
    beats_each = True
    for other in range(len(bit)):
        if worth < alone[other] and other != line and not passed & bit[other]:
            beats_each = False
            break
    if beats_each:
        return True
    no_regret = 1.0
    for other in range(len(bit)):
        if wait.worth[tick, other] > worth and not passed & bit[other] and absent[tick, other] > 0:
            no_regret *= absent[_last_better(wait, other, tick, worth), other] / absent[tick, other]
            if no_regret < rules.min_no_regret:
                return False
    return True


@inlined
def _last_better(wait: Wait, line: int, tick: int, worth: float) -> int:
    """The last tick after this one at which boarding `line` is worth more, or else this one."""
    low = tick
    high = len(wait.worth)
    while high - low > 1:
        middle = (low + high) // 2
        if wait.worth[middle, line] > worth:
            low = middle
        else:
            high = middle
    return low


@kernel
def _fill_absent(wait: Wait, absent: Array) -> None:
    """The chance that each line has not come by the end of each tick."""
    for line in range(absent.shape[1]):
        still = 1.0
        for tick in range(len(absent)):
            still *= 1 - wait.chance[tick, line]
            absent[tick, line] = still


@kernel
def _boards_after_refusing(gain: Array, bit: Array, boarded: Array) -> bool:
    """Whether an untracked line is let go at one tick and boarded at a later one. Also fills `boarded`."""
    found = False
    for line in range(len(bit)):
        refused = False
        boards = False
        for tick in range(len(gain)):
            refused_before = refused
            for edge in gain[tick, line]:
                refused |= edge < 0
                boards |= edge > 0
                found |= edge > 0 and refused_before and bit[line] == 0
        boarded[line] = boards
    return found


@kernel
def _set_cutoffs(
    wait: Wait, gain: Array, bit: Array, mass: Array, cutoff: Array, sums: Array
) -> tuple[int, float]:
    """Play the policy forwards, and give each untracked line the tick until which it is best boarded.

    Returns the line that loses most by such a rule, and what all of them lose together. `mass` is room
    for the chance of still waiting, by the set that has passed, and `sums` is three rows of zeros.
    """
    for passed in range(len(mass)):
        mass[passed] = 0.0
    mass[0] = 1.0
    free = sums[0]  # a line's gain if it is boarded whenever that pays
    running = sums[1]  # if it is always boarded until the present tick
    best = sums[2]  # if it is always boarded until its cut-off
    for line in range(len(bit)):
        cutoff[line] = 0
    for tick in range(len(gain)):
        for line in range(len(bit)):
            for passed in range(len(mass)):
                if passed & bit[line]:
                    continue
                met = mass[passed] * wait.chance[tick, line]
                edge = gain[tick, line, passed]
                mass[passed] -= met
                if edge <= 0:
                    mass[passed | bit[line]] += met
                free[line] += met * max(edge, 0.0)
                running[line] += met * edge
            if running[line] > best[line]:
                best[line] = running[line]
                cutoff[line] = tick + 1
    worst = 0
    largest = 0.0
    total = 0.0
    for line in range(len(bit)):
        loss = 0.0 if bit[line] else free[line] - best[line]
        total += loss
        if loss > largest:
            worst = line
            largest = loss
    return worst, total


@kernel
def _follow(wait: Wait, gain: Array, bit: Array, values: Array, cutoff: Array) -> float:
    """The exact value of boarding tracked lines where they gain, and the others until their cut-offs."""
    for passed in range(len(values)):
        values[passed] = 0.0
    for tick in range(len(gain) - 1, -1, -1):
        for line in range(len(bit) - 1, -1, -1):
            if bit[line] == 0 and tick >= cutoff[line]:
                continue
            for passed in range(len(values)):
                if not passed & bit[line]:
                    boards = bit[line] == 0 or gain[tick, line, passed] > 0
                    after = wait.worth[tick, line] if boards else values[passed | bit[line]]
                    values[passed] += wait.chance[tick, line] * (after - values[passed])
    return values[0]
