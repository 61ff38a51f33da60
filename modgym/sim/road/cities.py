"""The real cities that come with modgym. Each is a folder that `modgym data fit` wrote."""

from pathlib import Path
from typing import Any

from modgym.base.errors import InputError
from modgym.base.yaml_files import read_yaml

FOLDER = Path(__file__).parents[2] / "data"
_MODEL_FILE = "demand.npz"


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
