"""The SequentialPricing environment."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import numpy as np

from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.baselines.road import Episode
from modgym.envs.base import Step, unit_box
from modgym.envs.names import by_row, indexed
from modgym.envs.road.env import SCARCITY_GRID, RoadOptions, days_differ
from modgym.envs.road.markets import Markets, Perceptron, earnings
from modgym.envs.road.pricing import PricingEnv
from modgym.envs.road.structured import CityObserver, Layout, fitted
from modgym.envs.tuning import Tuning, per_request
from modgym.sim.road.state import NONE

_OF_REQUEST = ("request_duration", "request_reference_price", "request_taxi_dislike")
_OF_OFFER = ("offer_available", "offer_wait", "offer_detour", "offer_cost", "offer_vehicle_busy")
_TRIP_NAMES = ("time_left", *_OF_REQUEST, "recent_at_origin", "recent_at_destination")
_SERVICE_NAMES = (
    *_OF_OFFER,
    "idle_at_origin",
    "idle_at_destination",
    "busy_at_origin",
    "busy_at_destination",
)
"""With `_TRIP_NAMES`, the entries that `Markets` writes, in its order."""
_ENDS = ("origin", "destination")


class SequentialOptions(RoadOptions):
    """The options of SequentialPricing."""

    reward: Literal["realised", "expected"] = "realised"
    """`expected` averages each step's profit over the rider's choice, which removes most of its noise."""
    overview: bool = False
    """Whether the flat observation ends with the whole city's recent requests and each service's idle vehicles."""


class SequentialPricingEnv(PricingEnv[SequentialOptions]):
    """Price each request's exclusive and shared offers; the rider takes one, or a taxi."""

    name = "SequentialPricing"
    options_type = SequentialOptions
    default_policies = ("static", "surge", "spd-myopic", "spd")
    default_baseline = "spd-myopic"
    tuning = Tuning(
        settings={
            "spd-myopic": {
                "rebalancing.method": ("proactive", "none"),
                "pricing.vehicle_choice": ("least-cost",),
            },
            "spd": {
                "pricing.retrospective": ("request",),
                "rebalancing.method": ("proactive", "none"),
                "pricing.relocation_s": (0.0, 300.0, 1200.0),
                "pricing.vehicle_choice": ("least-cost",),
            },
            "spd-adaptive": SCARCITY_GRID | {"rebalancing.method": ("proactive",)},
            "surge": {"rebalancing.method": ("proactive",), "pricing.surge_from": (0.0, 0.75)},
        },
        excluded=("batched-*", "bpd*"),  # their riders wait for a batch, and are promised other times
        episode_s=per_request(cost_us=10),
        days_differ=days_differ,
    )
    training: ClassVar[Mapping[str, Any]] = {
        "algo": "ppo",
        "steps": 1_200_000,
        "ppo": {
            "n_envs": 32,
            "n_steps": 128,
            "batch_size": 512,
            "n_epochs": 4,
            "gamma": 0.0,
            "learning_rate": 5e-4,
            "decay": True,
            "normalize_observations": True,
            "options": {"reward": "expected"},
            "checkpoints": 5,
            "policy_kwargs": {"log_std_init": -2.3},
        },
        "sac": {
            "steps": 200_000,
            "n_envs": 32,
            "gamma": 0.0,
            "learning_rate": 1e-3,
            "learning_starts": 2000,
            "buffer_size": 200_000,
            "ent_coef": 0.002,
            "options": {"reward": "expected"},
            "checkpoints": 5,
            "policy_kwargs": {"net_arch": [64, 64]},
        },
        "value": {"steps": 30},
    }

    def new_markets(self, count: int) -> Markets:
        """Room for `count` markets with this environment's options."""
        expected = self.options.reward == "expected"
        overview = self.options.overview and not self._is_structured
        return Markets(count, len(self.scenario.config.fleet), self.options.correction, expected, overview)

    def step(self, action: Any) -> Step:
        """An entry a of `action` prices its service at (1 + a)³ times the trip's reference price."""
        markets = self._markets
        try:
            markets.actions[0] = action
        except (ValueError, TypeError):
            raise InputError(
                f"The action must have shape {self.action_space.shape}, but is {action!r}."
            ) from None
        terminated = markets.step()
        # A step takes a few microseconds, so the usual one makes no further call.
        observation = self._observation() if self._is_structured else markets.observations[0].copy()
        info = self._last_info(markets.episodes[0]) if terminated else {}
        return observation, markets.rewards.item(), terminated, False, info

    def finish_with(self, policy: Perceptron) -> None:
        """Play the rest of the episode in compiled code, with a `policy` on the flat observation."""
        self._markets.finish_with(0, policy)

    def baseline_action(self) -> Array:
        """The baseline's prices for the request in hand; zeros under `correction`."""
        return self._markets.baseline_actions()[0]

    def _set_up(self) -> None:
        self._require_baseline("static", "surge", "spd-myopic", "spd", "spd-adaptive")
        self._markets = self.new_markets(1)
        self.action_space = unit_box(len(self.scenario.config.fleet))
        self.observation_space = self._observation_space()

    def _begin(self, draw: Draw, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        self._markets.start(0, self._start(self.operator(self.baseline), draw))
        self._watch(draw)
        return self._observation(), {}

    def _layout(self) -> Layout:
        return {
            **super()._layout(),
            **dict.fromkeys(_OF_REQUEST, ()),
            **dict.fromkeys(_OF_OFFER, (list(self.scenario.config.fleet),)),
            **{f"zone_is_{end}": (range(len(self.scenario.zones)),) for end in _ENDS},
        }

    def _flat_names(self) -> tuple[str, ...]:
        services = self.scenario.config.fleet
        overview = ("recent_in_city", *indexed("idle_in_city", services)) if self.options.overview else ()
        return (*_TRIP_NAMES, *by_row(_SERVICE_NAMES, services), *overview)

    def _observation(self) -> Any:
        flat = self._markets.observations[0]
        if self._is_structured:
            return self._structured(self._markets.episodes[0], self._observer, flat)
        return flat.copy()

    def _structured(self, episode: Episode, observer: CityObserver, flat: Array) -> dict[str, Array]:
        """The structured observation of a market's `episode`, given its `observer` and its `flat` one."""
        in_hand = None if episode.finished else int(episode.market.terms["next_rider"][0])
        parts = observer.features(in_hand)
        offers = flat[len(_TRIP_NAMES) :].reshape(-1, len(_SERVICE_NAMES))
        parts |= {key: flat[_TRIP_NAMES.index(key)] for key in _OF_REQUEST}
        parts |= {key: offers[:, _SERVICE_NAMES.index(key)] for key in _OF_OFFER}
        zones = self.scenario.zones
        for end in _ENDS:
            zone = NONE if in_hand is None else zones.of_node[episode.world.riders[end][in_hand]]
            parts[f"zone_is_{end}"] = np.arange(len(zones)) == zone
        return fitted(parts, self.observation_space)

    def _last_info(self, episode: Episode) -> dict[str, Any]:
        """The info of the step that ended a market's `episode`, which becomes this environment's own."""
        self.episode = episode
        return self._closing_info(is_over=True)

    def _earned(self) -> float:
        return earnings(self.episode.market, self.options.reward == "expected")
