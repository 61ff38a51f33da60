"""Agent steps per CPU second in Drivers-Manhattan: the bare engine, the arrays, and PettingZoo's dictionaries.

python -m benchmarks.drivers_speed

All three play the same episodes with the recorded actions of `towards-demand`, so no policy is timed. An agent
step is one driver on shift in one step. Resets count.
"""

import time
from collections.abc import Callable
from typing import Any

import modgym
from modgym.envs.parallel import ParallelEnv

EPISODES = 3
REPEATS = 3


def record(env: ParallelEnv, episode: int) -> list[tuple[Any, dict[str, Any]]]:
    """Each step's actions, as an array and by name."""
    env.reset_arrays(seed=0, options={"episode": episode})
    steps = []
    while env.agents:
        steps.append((env.env.baseline_actions(), env.baseline_actions()))
        env.step_arrays(steps[-1][0])
    return steps


def main() -> None:
    env = modgym.parallel_env("Drivers-Manhattan", baseline="towards-demand")
    inner: Any = env.env
    days = [record(env, episode) for episode in range(EPISODES)]
    agent_steps = sum(len(by_name) for day in days for _, by_name in day)

    def engine(episode: int) -> None:
        inner._start(inner.baseline, modgym.Draw(0, episode))
        for actions, _ in days[episode]:
            inner.episode.answer(actions)

    def arrays(episode: int) -> None:
        env.reset_arrays(seed=0, options={"episode": episode})
        for actions, _ in days[episode]:
            env.step_arrays(actions)

    def dictionaries(episode: int) -> None:
        env.reset(seed=0, options={"episode": episode})
        for _, by_name in days[episode]:
            env.step(by_name)

    def cpu_s(play: Callable[[int], None]) -> float:
        started_s = time.process_time()
        for episode in range(EPISODES):
            play(episode)
        return time.process_time() - started_s

    ways = (engine, arrays, dictionaries)
    rounds = [[cpu_s(way) for way in ways] for _ in range(REPEATS)]
    medians = [sorted(times)[REPEATS // 2] for times in zip(*rounds, strict=True)]
    print(f"{len(env.possible_agents):,} drivers, {agent_steps // EPISODES:,} agent steps an episode")
    for way, taken_s in zip(ways, medians, strict=True):
        rate = agent_steps / taken_s
        print(f"{way.__name__:13}{rate:10,.0f} a second, {taken_s / medians[0]:.2f} times as long")


if __name__ == "__main__":
    main()
