"""Steps a second of the environments that act by zone, on their default scenarios.

    python -m benchmarks.steps [CHECKOUT] [--episodes N]

With the path of another checkout, both play the same episodes by turns, each in a process of its own, so that the
ratios hold on a busy machine too. The figures count CPU time, with resets and without compiling.
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

ENVIRONMENTS = ("Dispatch", "BatchedPricing", "Rebalancing")
ACTIONS = ("baseline", "random")
_WARM_UP_STEPS = 40


def play(env: Any, actions: str, seed: int, most_steps: float = np.inf) -> tuple[int, float]:
    """An episode's steps and CPU seconds."""
    env.action_space.seed(seed)
    choose = env.unwrapped.baseline_action if actions == "baseline" else env.action_space.sample
    started_s = time.process_time()
    env.reset(seed=seed)
    steps = 0
    done = False
    while not done and steps < most_steps:
        done = env.step(choose())[2]
        steps += 1
    return steps, time.process_time() - started_s


def serve() -> None:
    """Answer each line `ENVIRONMENT ACTIONS SEED` with what `play` returns."""
    envs = {}
    for line in sys.stdin:
        name, actions, seed = line.split()
        if name not in envs:
            envs[name] = gym.make(f"modgym:modgym/{name}-v0")
            play(envs[name], "random", seed=0, most_steps=_WARM_UP_STEPS)
        print(*play(envs[name], actions, int(seed)), flush=True)


@contextmanager
def player(checkout: Path) -> Iterator[Any]:
    """A process that runs `serve` on the package in `checkout`."""
    path = os.pathsep.join([str(checkout.resolve()), *os.environ.get("PYTHONPATH", "").split(os.pathsep)])
    with subprocess.Popen(
        [sys.executable, __file__, "--serve"],
        env=os.environ | {"PYTHONPATH": path},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        yield process


def ask(process: Any, name: str, actions: str, seed: int) -> list[float]:
    """Have a player play an episode."""
    print(name, actions, seed, file=process.stdin, flush=True)
    answer = process.stdout.readline()
    if not answer:
        sys.exit(f"A checkout could not play {name}.")
    return [float(figure) for figure in answer.split()]


def rows(players: list[Any], episodes: int) -> Iterator[list[str]]:
    """The table: the rate of each player, and the first one's over the second's."""
    for name in ENVIRONMENTS:
        for actions in ACTIONS:
            played = [[ask(process, name, actions, seed) for process in players] for seed in range(episodes)]
            steps, cpu_s = np.sum(played, axis=0).T
            rates = steps / cpu_s
            ratios = [f"{rates[0] / other:.1f}" for other in rates[1:]]
            yield [name, actions, *(f"{rate:,.0f}" for rate in rates), *ratios]


def main() -> None:
    from benchmarks.common import ROOT, print_table  # not in a player, whose checkout may lack it

    parser = argparse.ArgumentParser(description="Steps a second of the environments that act by zone.")
    parser.add_argument("checkout", nargs="?", type=Path, help="another version of modgym to compare with")
    parser.add_argument("--episodes", type=int, default=3, help="for each row")
    arguments = parser.parse_args()
    header = ["Environment", "Actions", "Steps a second"]
    checkouts = [ROOT]
    if arguments.checkout:
        if not (arguments.checkout / "modgym").is_dir():
            parser.error(f"{arguments.checkout} has no folder modgym. Give the root of a checkout.")
        header += [f"In {arguments.checkout}", "Ratio"]
        checkouts.append(arguments.checkout)
    with ExitStack() as stack:
        players = [stack.enter_context(player(checkout)) for checkout in checkouts]
        print_table(header, rows(players, arguments.episodes))


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        serve()
    else:
        main()
