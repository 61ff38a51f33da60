"""Where in their zones trips start and end."""

import numpy as np

from modgym.base.jit import Array

SHORT_BAND_M = 100
SHORT_BANDS = 8
_ROUNDS = 12


class PlacePicker:
    """Draws both ends of trips between given zones.

    Args:
        xy_m: Each place's position.
        zone: Each place's zone, in ascending order.
        weights: By end (origin, destination) and place. Only the ratios within a zone count.
    """

    def __init__(self, xy_m: Array, zone: Array, weights: Array) -> None:
        self._east_m, self._north_m = xy_m.T.copy()
        self._last = np.flatnonzero(np.diff(zone, append=-1))
        shares = [row / np.bincount(zone, row)[zone] for row in weights.astype(float)]
        self._passed = np.cumsum(shares, axis=1)  # runs from z to z + 1 over the places of zone z
        self._first = np.searchsorted(zone, np.arange(len(self._last)))

    def pick(self, from_zone: Array, to_zone: Array, keep_short: Array, rng: np.random.Generator) -> Array:
        """A row of origins and one of destinations.

        People walk the shortest trips, so a pair of places in the n-th band of distance stands only with the
        probability `keep_short[n]`, and is otherwise drawn again.
        """
        keep = np.append(keep_short, 1)
        ends = np.empty((2, len(from_zone)), np.intp)
        rows = np.arange(len(from_zone))
        for _ in range(_ROUNDS):
            origin = self._pick_end(0, from_zone[rows], rng)
            destination = self._pick_end(1, to_zone[rows], rng)
            ends[:, rows] = origin, destination
            rows = rows[rng.random(len(rows)) >= keep[self.band(origin, destination)]]
            if not len(rows):
                break
        return ends

    def band(self, origin: Array, destination: Array) -> Array:
        """The band of each straight-line distance: `SHORT_BANDS` for all that are not short."""
        east_m = self._east_m[origin] - self._east_m[destination]
        north_m = self._north_m[origin] - self._north_m[destination]
        return np.minimum(np.sqrt(east_m**2 + north_m**2) / SHORT_BAND_M, SHORT_BANDS).astype(np.intp)

    def _pick_end(self, end: int, zone: Array, rng: np.random.Generator) -> Array:
        place = np.searchsorted(self._passed[end], zone + rng.random(len(zone)))
        return place.clip(self._first[zone], self._last[zone])  # against rounding
