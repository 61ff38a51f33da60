"""The best day of a seat that is paid for each leg, by dynamic programming over a timetable."""

import numpy as np

from modgym.base.jit import Array, compiled, inlined
from modgym.baselines.road.ceilings.timetable import Timetable

_LARGEST_EXPONENT = 600.0
_LEAST_WEIGHT = 1e-250
_LEAST_FLOW = 1e-7


@compiled
def best_sequels(table: Timetable, gain: Array) -> Array:
    """[slot]: the most that a seat can still make after it, where each leg brings its `gain` and moves cost."""
    end = len(table.first_slot) - 1
    places = len(table.halves) + 1
    worth = np.zeros((end + 1, 2 * places))
    sequel = np.zeros(len(table.leg_of))
    for layer in range(end - 1, -1, -1):
        row = worth[layer]
        for place in range(places):
            row[place] = worth[layer + 1, place]
        for slot in range(table.first_slot[layer], table.first_slot[layer + 1]):
            leg = table.leg_of[slot]
            for rank in range(table.cell.shape[1]):
                there = worth[_arrival(table, layer, leg, rank)]
                sequel[slot] = max(sequel[slot], there - table.move_cost[table.end[leg], rank])
            if layer:
                row[table.place[leg]] = max(row[table.place[leg]], gain[leg] + sequel[slot])
        for at in range(places - 1):
            row[places + at] = max(row[table.halves[at, 0]], row[table.halves[at, 1]])
    return sequel


@compiled
def highest_gains(table: Timetable, sequel: Array) -> Array:
    """[leg]: the most that it could bring without raising the `sequel` of any slot that a seat can reach."""
    end = len(table.first_slot) - 1
    places = len(table.halves) + 1
    allowed = np.full((end + 1, 2 * places), np.inf)
    gain = np.full(len(table.place), np.inf)
    for layer in range(end):
        row = allowed[layer]
        for at in range(places - 2, -1, -1):
            for side in range(2):
                row[table.halves[at, side]] = min(row[table.halves[at, side]], row[places + at])
        for place in range(places):
            allowed[layer + 1, place] = min(allowed[layer + 1, place], row[place])
        for slot in range(table.first_slot[layer], table.first_slot[layer + 1]):
            leg = table.leg_of[slot]
            if layer:
                if row[table.place[leg]] == np.inf:
                    continue
                gain[leg] = min(gain[leg], row[table.place[leg]] - sequel[slot])
            for rank in range(table.cell.shape[1]):
                there = _arrival(table, layer, leg, rank)
                allowed[there] = min(allowed[there], sequel[slot] + table.move_cost[table.end[leg], rank])
    return gain


@compiled
def logit_flows(table: Timetable, appeal: Array, move_weight: Array) -> Array:
    """[leg]: how many seats take it, if each draws its whole day in proportion to the day's weight.

    That is the product of exp(`appeal`) over its legs and of `move_weight` over its moves. A backward pass sums the
    weights of all days from each layer and cell, and a forward pass shares the seats out. Each layer's sums are
    kept as shares of its total, since they span thousands of powers of ten.
    """
    end = len(table.first_slot) - 1
    places = len(table.halves) + 1
    resting = 2 * places - 1
    weight = np.zeros((end + 1, 2 * places))
    weight[end, resting] = 1.0
    log_total = np.zeros(end + 1)
    fading = np.ones((end + 1, table.longest_move + 1))  # [layer, j]: the total j layers on, over its own
    sequel = np.empty(len(table.leg_of))
    slot_weight = np.empty(len(table.leg_of))
    for layer in range(end - 1, -1, -1):
        row = weight[layer]
        for place in range(places):
            row[place] = weight[layer + 1, place]
        row[resting] = weight[layer + 1, resting]
        for slot in range(table.first_slot[layer], table.first_slot[layer + 1]):
            leg = table.leg_of[slot]
            over = _arrival(table, layer, leg, 0)[0]
            total = _LEAST_WEIGHT
            for rank in range(table.cell.shape[1]):
                there = _arrival(table, layer, leg, rank)
                total += move_weight[table.end[leg], rank] * fading[over, there[0] - over] * weight[there]
            sequel[slot] = total
            if layer:
                exponent = appeal[leg] + log_total[over] - log_total[layer + 1]
                slot_weight[slot] = total * np.exp(min(exponent, _LARGEST_EXPONENT))
                row[table.place[leg]] += slot_weight[slot]
        for at in range(places - 1):
            row[places + at] = row[table.halves[at, 0]] + row[table.halves[at, 1]]
        shrink = 1 / (row[resting - 1] + row[resting])
        for cell in range(len(row)):
            row[cell] *= shrink
        log_total[layer] = log_total[layer + 1] - np.log(shrink)
        for later in range(1, fading.shape[1]):
            fading[layer, later] = shrink * fading[layer + 1, later - 1]

    per_weight = weight  # the same memory, now for the seats in a cell over its weight
    per_weight[:] = 0.0
    flow = np.zeros(len(table.place))
    for layer in range(end):
        row = per_weight[layer]
        shrink = np.exp(log_total[layer + 1] - log_total[layer])
        for at in range(places - 2, -1, -1):
            row[table.halves[at, 0]] += row[places + at]
            row[table.halves[at, 1]] += row[places + at]
        for place in range(places):
            per_weight[layer + 1, place] += shrink * row[place]
        for slot in range(table.first_slot[layer], table.first_slot[layer + 1]):
            leg = table.leg_of[slot]
            seats = row[table.place[leg]] * slot_weight[slot] * shrink if layer else float(table.seats)
            flow[leg] += seats
            if seats > _LEAST_FLOW:
                over = _arrival(table, layer, leg, 0)[0]
                share = seats / sequel[slot]
                for rank in range(1, table.cell.shape[1]):
                    there = _arrival(table, layer, leg, rank)
                    per_weight[there] += (
                        share * move_weight[table.end[leg], rank] * fading[over, there[0] - over]
                    )
    return flow


@inlined
def _arrival(table: Timetable, layer: int, leg: int, rank: int) -> tuple[np.uint64, np.uint64]:
    """The layer and the cell that a move leads to. Unsigned indices spare Numba a test for negative ones."""
    later = min(layer + table.layers[leg, rank], len(table.first_slot) - 1)
    return np.uint64(later), np.uint64(table.cell[table.end[leg], rank])
