"""A city's demand as counts aggregated from its trips, and new days drawn from them."""

import dataclasses
import logging
import math
import zipfile
import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from modgym.base.draw import Draw
from modgym.base.errors import InputError, suggest
from modgym.base.files import atomic, digest
from modgym.base.jit import Array
from modgym.base.settings import clock_text
from modgym.base.units import HOUR_S
from modgym.city.demand import Requests, joined
from modgym.city.demand_model.calendar import (
    DAY_TYPES,
    HOURS,
    PART_OF_HOUR,
    PARTS,
    SLOT_S,
    SLOTS,
    SLOTS_PER_STEP,
    STEPS,
    STEPS_PER_HOUR,
    DayType,
    runs,
)
from modgym.city.demand_model.places import SHORT_BANDS, PlacePicker
from modgym.city.demand_model.variation import Day, DayMaker, Swing, Variation
from modgym.city.network import EARTH_RADIUS_M, RoadNetwork, great_circle_m

FORMAT = 1
_REMAKE = "Restore it, or make it again with `modgym data fit`."
_log = logging.getLogger("modgym")


@dataclass(frozen=True, eq=False)
class DemandModel:
    """The mean weekday and weekend day of a city, and how days differ from them. It holds no single trip.

    Places are points in degrees, so a model serves any road network of its city. `fit_demand_model` makes one, and
    `ModelledDemand` draws days from it. Where an array is by day type, weekdays come first.
    """

    fitted_days: Array
    """How many recorded days of each type it rests on."""
    lon: Array
    """Of each place."""
    lat: Array
    zone: Array
    """Of each place, in ascending order."""
    per_slot: Array
    """The mean number of requests by day type and five minutes; 0 exactly where the data do not cover the time."""
    flows: Array
    """Shares of an hour's requests, by day type, hour, zone of origin and zone of destination."""
    place_shares: Array
    """Shares of a zone's trip ends, by day type, part of the day, end (origin, destination) and place."""
    keep_short: Array
    """How much rarer trips of under 100 m, 200 m and so on are than independent ends would make them."""
    party_sizes: Array
    party_shares: Array
    """By day type, part of the day and entry of `party_sizes`."""
    variation: Variation

    def hours(self, day_type: DayType = "weekday") -> list[tuple[int, int]]:
        """The spans that the data cover on a "weekday" or at the "weekend": start and end in seconds after midnight."""
        covered = self.per_slot[_type_number(day_type)] > 0
        return [(first * SLOT_S, end * SLOT_S) for first, end in runs(covered)]

    def describe_hours(self) -> str:
        """The covered spans of both day types, in words."""
        phrases = []
        for day_type in DAY_TYPES:
            if spans := [
                f"{clock_text(start_s)}-{clock_text(end_s)}" for start_s, end_s in self.hours(day_type)
            ]:
                phrases.append(f"{', '.join(spans)} on {day_type}s")
        return " and ".join(phrases)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that the model holds."""
        return digest(*self._arrays().values())

    def save(self, path: Path | str) -> None:
        """Write a compressed .npz file, atomically. Equal models give equal bytes."""
        with atomic(Path(path)) as scratch, scratch.open("wb") as file:
            np.savez_compressed(file, **self._arrays())  # type: ignore[arg-type]

    @classmethod
    def load(cls, path: Path | str) -> "DemandModel":
        """Read what `save` wrote."""
        arrays = _read_arrays(Path(path))
        try:
            variation = Variation(
                level_variance=float(arrays["level_variance"]),
                timing=tuple(Swing(*row) for row in arrays["timing"].tolist()),
                place=tuple(Swing(*row) for row in arrays["place"].tolist()),
            )
            model = cls(**{name: arrays[name] for name in _array_fields()}, variation=variation)
            model._check()
        except KeyError as error:
            raise InputError(f"{path} is damaged: it lacks {error}. {_REMAKE}") from None
        except (TypeError, ValueError) as error:
            raise InputError(f"{path} is damaged: {error}. {_REMAKE}") from None
        return model

    def _arrays(self) -> dict[str, Array]:
        return {
            "format": np.array(FORMAT, np.int64),
            **{name: getattr(self, name) for name in _array_fields()},
            "level_variance": np.array(self.variation.level_variance),
            "timing": np.array(self.variation.timing, float),
            "place": np.array(self.variation.place, float),
        }

    def _check(self) -> None:
        """Raise a ValueError unless the arrays fit together."""
        types = len(DAY_TYPES)
        places = len(self.zone)
        zones = len(np.unique(self.zone))
        shapes = {
            "fitted_days": (types,),
            "lon": (places,),
            "lat": (places,),
            "zone": (places,),
            "per_slot": (types, SLOTS),
            "flows": (types, HOURS, zones, zones),
            "place_shares": (types, PARTS, 2, places),
            "keep_short": (SHORT_BANDS,),
            "party_sizes": (len(self.party_sizes),),
            "party_shares": (types, PARTS, len(self.party_sizes)),
        }
        for name, shape in shapes.items():
            values = getattr(self, name)
            if values.shape != shape:
                raise ValueError(f"'{name}' has the shape {values.shape}, not {shape}")
            if not np.isfinite(values).all() or (name not in ("lon", "lat") and (values < 0).any()):
                raise ValueError(f"'{name}' holds impossible values")
        if self.zone.dtype.kind != "i" or self.zone.max() != zones - 1 or (np.diff(self.zone) < 0).any():
            raise ValueError("'zone' does not number the zones in order")
        swings = (*self.variation.timing, *self.variation.place)
        if not (self.variation.level_variance >= 0 and (np.array(swings) >= 0).all()):
            raise ValueError("the spread between days holds impossible values")


class ModelledDemand:
    """A new day from a `DemandModel` for every draw. A draw is the same day whatever the window.

    Args:
        model: The city's demand.
        network: Roads of the same city. Each place goes to its nearest node.
        start_s: The episode's start, in seconds after midnight.
        duration_s: Its length. The model must cover all of it.
        day_type: "weekday" or "weekend".
        scale: A factor on the number of requests.
        parties: Whether requests have the fitted party sizes; otherwise each is for one person.
        max_snap_m: Trips with an end farther than this from every node are left out.
    """

    days = 8

    def __init__(
        self,
        model: DemandModel,
        network: RoadNetwork,
        start_s: float,
        duration_s: float,
        day_type: DayType = "weekday",
        scale: float = 1.0,
        parties: bool = False,
        max_snap_m: float = 500.0,
    ) -> None:
        _require_covered(model, day_type, start_s, duration_s)
        if not 0 <= scale < math.inf:
            raise InputError(f"The demand's scale is {scale}. Give a number of 0 or more.")
        self.model = model
        self.start_s = start_s
        self.duration_s = duration_s
        self.day_type = day_type
        self.scale = scale
        self.parties = parties
        self._type = _type_number(day_type)
        self._hours = range(math.floor(start_s / HOUR_S), math.ceil((start_s + duration_s) / HOUR_S))
        self._per_slot = model.per_slot[self._type].astype(float).reshape(STEPS, SLOTS_PER_STEP)
        self._node = network.nearest(model.lon, model.lat, max_snap_m)
        self._account_for_places(network, max_snap_m)
        xy_m = flat_m(model.lon, model.lat)
        self._pickers = [PlacePicker(xy_m, model.zone, shares) for shares in model.place_shares[self._type]]
        self._maker = DayMaker(model.variation, zone_centres_m(xy_m, model.zone), self._per_slot.sum(axis=1))

    def fingerprint(self) -> str:
        """A hash of the model, of the nodes that its places go to, and of the settings."""
        settings = (
            float(self.start_s),
            float(self.duration_s),
            self.day_type,
            float(self.scale),
            self.parties,
        )
        return digest(self.model.fingerprint, self._node, *settings)

    def requests(self, draw: Draw) -> Requests:
        """The draw's requests in order of time, which counts from the episode's start."""
        dates = {hour // HOURS for hour in self._hours}
        days = {date: self._maker.day(draw.rng(f"demand of day {date}")) for date in dates}
        # Whole hours, each from a stream of its own, make a window's requests those of any longer window.
        parts = []
        for hour in self._hours:
            drawn = self._hour(hour % HOURS, days[hour // HOURS], draw.rng(f"demand of hour {hour}"))
            time_s = drawn.time_s + math.floor(hour * HOUR_S - self.start_s)
            kept = (time_s >= 0) & (time_s < self.duration_s) & (drawn.origin >= 0) & (drawn.destination >= 0)
            parts.append(drawn._replace(time_s=time_s).take(kept))
        return joined(parts)

    def _hour(self, hour: int, day: Day, rng: np.random.Generator) -> Requests:
        """An hour's requests in order, in whole seconds from its start. Ends off the network are -1."""
        steps = slice(hour * STEPS_PER_HOUR, (hour + 1) * STEPS_PER_HOUR)
        per_slot = rng.poisson(self.scale * day.by_step[steps, None] * self._per_slot[steps])
        slot = np.repeat(np.arange(per_slot.size), per_slot.ravel())
        time_s = np.sort(slot * SLOT_S + rng.integers(SLOT_S, size=len(slot)))

        mean_flows = self.model.flows[self._type, hour] * self._maker.pair_factor
        pairs = []
        for count, (leaving, entering) in zip(per_slot.sum(axis=1), day.by_zone[steps], strict=True):
            flows = (mean_flows * np.outer(leaving, entering)).ravel()
            pairs.append(
                rng.permutation(np.repeat(np.arange(len(flows)), rng.multinomial(count, flows / flows.sum())))
            )
        from_zone, to_zone = np.divmod(np.concatenate(pairs), len(mean_flows))

        part = PART_OF_HOUR[hour]
        origin, destination = self._node[
            self._pickers[part].pick(from_zone, to_zone, self.model.keep_short, rng)
        ]
        if self.parties:
            shares = self.model.party_shares[self._type, part].astype(float)
            party = rng.choice(self.model.party_sizes, len(slot), p=shares / shares.sum())
        else:
            party = np.ones(len(slot))
        return Requests(time_s.astype(float), origin, destination, party.astype(np.int32))

    def _account_for_places(self, network: RoadNetwork, max_snap_m: float) -> None:
        """Refuse a network that holds none of the places, and say how much a smaller one loses."""
        model = self.model
        on_network = self._node >= 0
        if not on_network.any():
            lon = np.median(model.lon)
            lat = np.median(model.lat)
            gap_km = great_circle_m(lon, lat, network.lon, network.lat).min() / 1000
            raise InputError(
                f"The demand model's places lie around longitude {lon:.2f}, latitude {lat:.2f}, {gap_km:,.0f} km from "
                f"the network, and none within {max_snap_m:g} m of a node: it is of another city. Use a network of "
                "its city, set demand.path to trips on this network, or fit a model with `modgym data fit`."
            )
        if on_network.all():
            return
        hours = np.array(self._hours) % HOURS
        shares = model.place_shares[self._type, PART_OF_HOUR[hours]] * on_network
        in_zone = shares @ np.eye(model.zone.max() + 1)[model.zone]
        kept = np.einsum("ho,hod,hd->h", in_zone[:, 0], model.flows[self._type, hours], in_zone[:, 1])
        lost = 1 - np.average(kept, weights=self._per_slot.reshape(HOURS, -1).sum(axis=1)[hours])
        _log.warning(
            f"left out {(~on_network).sum():,} of the demand model's {len(on_network):,} places, which lie over "
            f"{max_snap_m:g} m from the network, and with them about {max(lost, 0):.1%} of the requests"
        )


def flat_m(lon: Array, lat: Array) -> Array:
    """Metres east and north of the points' own centre, so that no network has a say in a model's distances."""
    east = np.radians(lon - lon.mean()) * np.cos(np.radians(lat.mean()))
    return EARTH_RADIUS_M * np.column_stack([east, np.radians(lat - lat.mean())])


def zone_centres_m(xy_m: Array, zone: Array) -> Array:
    """The mean position of each zone's places."""
    return np.column_stack([np.bincount(zone, axis) / np.bincount(zone) for axis in xy_m.T])


def _array_fields() -> list[str]:
    return [field.name for field in dataclasses.fields(DemandModel) if field.name != "variation"]


def _type_number(day_type: DayType) -> int:
    if day_type not in DAY_TYPES:
        raise InputError(f"There is no day type '{day_type}'. {suggest(day_type, DAY_TYPES)}")
    return DAY_TYPES.index(day_type)


def _require_covered(model: DemandModel, day_type: DayType, start_s: float, duration_s: float) -> None:
    if not (math.isfinite(start_s) and 0 < duration_s < math.inf):
        raise InputError(
            f"The demand's window starts at {start_s} s and lasts {duration_s} s. End it after it starts."
        )
    covered = model.per_slot[_type_number(day_type)] > 0
    slots = np.arange(math.floor(start_s / SLOT_S), math.ceil((start_s + duration_s) / SLOT_S))
    if not covered.any():
        lacking = f"no {day_type}s"
        cure = "Choose the other day type"
    elif gaps := runs(~covered[slots % SLOTS]):
        first, end = gaps[0]
        gap_start_s = slots[first] % SLOTS * SLOT_S
        lacking = (
            f"nothing from {clock_text(gap_start_s)} to {clock_text(gap_start_s + (end - first) * SLOT_S)}"
        )
        lacking += f" on {day_type}s"
        cure = "Choose a start and an end within one of these spans"
    else:
        return
    raise InputError(
        f"The trips that the demand model was fitted to hold {lacking}. It covers {model.describe_hours()}. "
        f"{cure}, or set demand.path to recorded trips."
    )


def _read_arrays(path: Path) -> dict[str, Array]:
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            arrays = {name: np.asarray(archive[name]) for name in archive.files}
    except (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} cannot be read as a demand model ({error}). {_REMAKE}") from None
    version = arrays.get("format")
    if version is None or version.shape or version.dtype.kind != "i":
        raise InputError(f"{path} has no format version, so it is no demand model. Check the path.")
    if version > FORMAT:
        raise InputError(f"{path} has format {version}, from a newer modgym. Upgrade modgym.")
    return arrays
