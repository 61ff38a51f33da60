"""Draw the picture of each environment's page, and the README's moving one: `python -m tools.manual.pictures`."""

import re
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from modgym import Draw
from modgym.envs.base import FRAME_INCHES
from modgym.envs.setup import Setup
from tools.manual.blocks import ROOT

FOLDER = ROOT / "docs" / "images"

_DPI = 90
_COLOURS = 256
_SHOWN = {
    # The task, the baseline that plays, and for how many steps; None is to the end.
    "SequentialPricing-Mini": ("spd-myopic", 400),
    "BatchedPricing-Mini": ("bpd-myopic", 40),
    "Dispatch-Manhattan": ("rtv", 20),
    "Rebalancing-Mini": ("shortfall", 12),
    "Drivers-Manhattan": ("towards-demand", 50),
    "Competition-Manhattan": ("monopoly", 8),
    "TransitRouting-Mini": ("sota", None),
    "Microtransit": ("chance-constrained", 400),
    "DialARide-Mini": ("greedy", None),
    "FleetDesign": ("adaptive", None),
    "FixedRoute-Mini": ("joint", None),
}
_WIDE_INCHES = (11.0, 4.0)
"""For a road environment, whose city is long and thin."""
_FILM_FRAMES = 40
_FILM_STEP_S = 15
_FILM_FRAME_MS = 150


def frame(env: Any, inches: tuple[float, float]) -> Image.Image:
    """What `env` paints."""
    canvas = FigureCanvasAgg(Figure(inches, dpi=_DPI, layout="constrained"))
    env.paint(canvas.figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3])


def draw_environments() -> None:
    """A PNG for each, named as its page."""
    for name, (baseline, steps) in _SHOWN.items():
        env = Setup.resolve(name, None, {"env.baseline": baseline}).make()
        env.reset(seed=0)
        taken = 0
        done = False
        while not done and taken != steps:
            _, _, done, _, _ = env.step(env.baseline_action())
            taken += 1
        is_wide = env.frame_shows.startswith("The vehicles by")
        page = re.sub(r"(?<=.)([A-Z])", r"-\1", env.name).lower()
        frame(env, _WIDE_INCHES if is_wide else FRAME_INCHES).quantize(_COLOURS).save(
            FOLDER / f"{page}.png", optimize=True
        )


def draw_film() -> None:
    """Ten minutes of `manhattan`, once the rides of its warm-up are over."""
    env: Any = Setup.resolve("SequentialPricing", "manhattan", {"dispatch.batch_s": _FILM_STEP_S}).make()
    episode = env.start("spd-myopic", Draw())
    episode.ticks_every_batch = True
    frames: list[Image.Image] = []
    while len(frames) < _FILM_FRAMES:
        episode.tick()
        if episode.now_s >= episode.scenario.duration_s / 2:
            frames.append(frame(env, _WIDE_INCHES))
    palette = frames[0].quantize(_COLOURS)
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in frames)
    first.save(
        FOLDER / "manhattan.gif",
        save_all=True,
        append_images=rest,
        duration=_FILM_FRAME_MS,
        loop=0,
        optimize=True,
    )


if __name__ == "__main__":
    draw_environments()
    draw_film()
