"""CPU time of a microtransit day at 800 requests an hour, with and without price optimisation.

A day's time is a twentieth of an episode's, so it includes the operator's nightly refit.
"""

import time

from benchmarks.common import print_table
from modgym.base.draw import Draw
from modgym.envs.microtransit.env import MicrotransitEnv

POLICIES = ("fixed-fare", "capped-oracle", "chance-constrained", "unconstrained")
REPEATS = 5


def day_s(env: MicrotransitEnv, policy: str) -> float:
    """Play one episode, and return its CPU seconds per day."""
    started = time.process_time()
    env.play(policy, Draw())
    return (time.process_time() - started) / env.scenario.config.days


def main() -> None:
    """Policies take turns, and each keeps its least time, so that a busy moment favours none."""
    env = MicrotransitEnv("region", overrides={"demand.requests_per_hour": 800})
    env.prepare("unconstrained")
    rounds = [[day_s(env, policy) for policy in POLICIES] for _ in range(REPEATS)]
    least_s = [min(times_s) for times_s in zip(*rounds, strict=True)]
    rows = (
        [name, f"{1000 * time_s:.1f}", f"{time_s / least_s[0]:.2f}"]
        for name, time_s in zip(POLICIES, least_s, strict=True)
    )
    print_table(["Policy", "CPU per day, ms", "Against fixed-fare (target: at most 2)"], rows)


if __name__ == "__main__":
    main()
