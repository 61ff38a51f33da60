"""The real cities that come with modgym. Each is a folder that `modgym data fit` wrote."""

import logging
from pathlib import Path
from typing import Any

from modgym.base.errors import InputError
from modgym.base.yaml_files import read_yaml
from modgym.sim.road.settings import RoadConfig

FOLDER = Path(__file__).parents[2] / "data"
CREDIT = "map data © OpenStreetMap contributors, under the Open Database License"
_MODEL_FILE = "demand.npz"
_EVENING_S = 17 * 3600
"""From here on, Manhattan's weekend traffic is as slow as a weekday's."""


def model_file(model: str) -> Path:
    """Where the scenario key `demand.model` leads."""
    if Path(model).suffix:
        return Path(model)
    if not (file := FOLDER / model / _MODEL_FILE).is_file():
        raise InputError(
            f"demand.model: '{model}' is not built in. Use 'manhattan', or the path of a .npz file."
        )
    return file


def manhattan() -> dict[str, Any]:
    """An hour of a weekday evening, with the fleet of Liu et al.'s pricing experiments."""
    fitted = read_yaml(FOLDER / "manhattan" / "scenario.yaml")
    return {
        "network": {"city": "manhattan", "speed_profile": fitted["network"]["speed_profile"]},
        "demand": {"model": "manhattan", "start": "18:00", "end": "19:00"},
        "fleet": {"exclusive": {"size": 2000}, "shared": {"size": 1000}},
        "fleet_start": {"places": "history", "warm_up_s": 900},
    }


def warn_of_weekday_traffic(config: RoadConfig, start_s: int) -> None:
    """Where weekend demand meets the weekday speeds of `manhattan` at an hour at which they do not fit."""
    is_weekend_day = config.demand.day_type == "weekend" and start_s < _EVENING_S
    if is_weekend_day and config.network.speed_profile == manhattan()["network"]["speed_profile"]:
        logging.getLogger("modgym").warning(
            "Manhattan's speeds are a weekday's, and 30% to 60% too slow for a weekend before the evening. "
            "Set network.speed_profile."
        )
