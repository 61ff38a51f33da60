"""Train every learner on every task, and play the test episodes. What has been measured in OUT is kept.

    python -m benchmarks.agents.measure OUT [--only PATTERN] [--seeds 0 1 2]

PATTERN is a regular expression for the whole of `TASK/ROW`. Several processes may share OUT, with different patterns.
"""

import argparse
import re
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from benchmarks.agents.rows import ROWS, Row
from benchmarks.common import data_folder
from modgym.agents.runs import Run
from modgym.agents.training import plan_run, train
from modgym.base.draw import Draw
from modgym.base.files import write_json
from modgym.envs.base import SEED_LIMIT
from modgym.envs.setup import Setup, split_off
from modgym.envs.tasks import TEST_SEED
from modgym.experiments.players import new_player
from modgym.experiments.policy import Player
from modgym.experiments.yardsticks.acting import chosen_player
from modgym.experiments.yardsticks.saved import tuned

OTHER_SEEDS = 500
RECORDED = {
    "demand.model": None,
    "demand.path": "${MODGYM_DATA}/manhattan/trips/test",
    "demand.history": "${MODGYM_DATA}/manhattan/trips/train",
    "demand.variation": {"level": 1, "place": 0, "surges_per_hour": 0},
}
"""The same hour, fleet and costs, on the recorded test days as they were."""


def validation_episodes(task: str) -> int:
    return 200 if task.startswith("Transit") else 1 if task.endswith("Manhattan") else 6


def returns(player: Player, draws: list[Draw]) -> list[float]:
    played = []
    for draw in draws:
        player.play(draw)
        played.append(player.env.metrics()["return"])
    return played


def on_test_episodes(player: Player, task: str) -> list[float]:
    return returns(player, [Draw(TEST_SEED, at) for at in range(Setup.resolve(task).entry.default_episodes)])


def on_recorded_days(player: Player) -> list[float]:
    return returns(player, [Draw(TEST_SEED, day) for day in range(player.env.scenario.demand.days)])


def recorded(task: str) -> Setup:
    data_folder()
    return Setup.resolve(task, None, RECORDED)


def measure_yardsticks(task: str) -> dict[str, Any]:
    """On the recorded days, `best` keeps the settings that it has in the task."""
    setup = Setup.resolve(task)
    figures = {kind: on_test_episodes(new_player(setup, kind, "test"), task) for kind in ("constant", "best")}
    draws = [Draw(SEED_LIMIT, at, "train") for at in range(validation_episodes(task))]
    for kind in ("constant", "best"):
        figures[f"{kind} in validation"] = returns(new_player(setup, kind, "train"), draws)
    if task.endswith("Manhattan") and not setup.env_type.many_agents:
        figures["recorded"] = on_recorded_days(chosen_player(recorded(task), tuned(setup, "best"), "test"))
    return figures


def on_different_days(play_pair: Callable[[Any], Any], pairs: Sequence[Any]) -> Iterator[tuple[int, Any]]:
    """Plays the pairs of `es`, but takes each one's second return from another seed's day."""
    for at, pair in enumerate(pairs):
        elsewhere = pair._replace(draw=replace(pair.draw, seed=pair.draw.seed + OTHER_SEEDS))
        yield at, (play_pair(pair)[0], play_pair(elsewhere)[1])


def trained(row: Row, seed: int, folder: Path) -> tuple[Run, float]:
    """The run, and the CPU seconds of its training."""
    shutil.rmtree(folder, ignore_errors=True)
    task = Setup.resolve(row.task)
    defaults = plan_run(folder, task, row.algo, row.steps, seed, {})  # a change must not make them give way
    agent, overrides = split_off("agent", row.changes)
    options = {f"env.{key}": value for key, value in defaults.setup.options.items()}
    episodes = 0 if row.is_ablation else validation_episodes(row.task)
    setup = Setup.resolve(row.task, None, options | overrides)
    setup.env_type.training = {
        **setup.env_type.training,
        "compare": (),
    }  # the yardsticks are played once for all
    run = plan_run(
        folder, setup, row.algo, defaults.steps, seed, {"validation_episodes": episodes} | agent, defaults
    )
    started_s = time.process_time()
    spread = on_different_days if row.unpaired else None
    return train(run, show_progress=False, spread=spread), time.process_time() - started_s


def measure_run(row: Row, seed: int, folder: Path) -> dict[str, Any]:
    run, cpu_s = trained(row, seed, folder)
    figures: dict[str, Any] = {"cpu_s": cpu_s}
    figures["returns"] = on_test_episodes(new_player(Setup.resolve(row.task), run, "test"), row.task)
    if not row.is_ablation:
        events = EventAccumulator(str(folder / "tensorboard")).Reload().Scalars("return/agent")
        figures["curve"] = [(event.step / run.steps_done, event.value) for event in events]
    if row.name == "plan-value" and row.task.endswith("Manhattan"):
        figures["recorded"] = on_recorded_days(new_player(recorded(row.task), run, "test"))
    if row.also_plays:
        elsewhere = new_player(Setup.resolve(row.also_plays), run, "test")
        figures["elsewhere"] = on_test_episodes(elsewhere, row.also_plays)
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description="Train and measure the learners on the tasks.")
    parser.add_argument("out", type=Path)
    parser.add_argument("--only", default=".*")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    arguments = parser.parse_args()
    for row in ROWS:
        if not re.fullmatch(arguments.only, f"{row.task}/{row.name}"):
            continue
        for task in filter(None, (row.task, row.also_plays)):
            if not (file := arguments.out / f"{task}.json").exists():
                write_json(file, measure_yardsticks(task))
        for seed in arguments.seeds:
            folder = row.folder(arguments.out) / f"seed={seed}"
            if not (file := folder / "measured.json").exists():
                write_json(file, measure_run(row, seed, folder))
                print(f"Measured {folder}", flush=True)


if __name__ == "__main__":
    main()
