"""What the dial-a-ride tables share: checked runs, kept on disk so that a rerun does only the rest."""

import argparse
import functools
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from benchmarks.common import ROOT, data_folder
from modgym.base.draw import Draw
from modgym.base.files import cache_folder, digest, read_json, write_json
from modgym.base.settings import Settings, UserPath, with_overrides
from modgym.base.yaml_files import read_yaml
from modgym.envs.dial_a_ride.env import DialARideEnv
from modgym.sim.dial_a_ride.audit import audit, recount_profit

PROFIT_TOLERANCE = 1e-6


class PublishedTable(Settings):
    """A paper's table: its figures, its folder of instances, and the scenario that they all share."""

    published: UserPath
    instances: UserPath
    policies: list[str]
    seed: int = 0
    scenario: dict[str, Any]

    def scenario_for(self, instance: str, changes: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """The scenario on one instance, such as "a2-16", with `changes` by dotted key."""
        return with_overrides(
            self.scenario, {"instance.path": self.instances / f"{instance}.txt", **(changes or {})}
        )


def read_config(name: str) -> tuple[dict[str, Any], str, Path]:
    """A file of configs/papers/, as the arguments of `Settings.parse`."""
    data_folder()
    path = ROOT / "configs" / "papers" / name
    return read_yaml(path), str(path), path.parent


def results_folder(description: str | None) -> Path:
    """Where runs are kept: the command line's --out, or the cache. `description` is for --help."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--out", type=Path, help="where finished runs are kept; an empty folder starts afresh"
    )
    return parser.parse_args().out or cache_folder("dial-a-ride-runs")


def checked_run(env: DialARideEnv, policy: str, draw: Draw) -> dict[str, float]:
    """Play an episode, and have the independent checker accept its plan and recount its profit."""
    env.prepare(policy)
    started_s = time.process_time()
    env.play(policy, draw)
    figures = {"cpu_s": time.process_time() - started_s, **env.metrics()}
    problem = env.bookings.problem
    routes = env.routes()
    faults = audit(problem, routes)
    if faults or abs(recount_profit(problem, routes) - figures["profit"]) > PROFIT_TOLERANCE:
        raise RuntimeError(f"{policy} made a wrong plan: {faults or 'its profit is miscounted'}")
    return figures


def kept_run(folder: Path, env: DialARideEnv, policy: str, draw: Draw) -> dict[str, float]:
    """`checked_run`, unless the folder has it for the same problem, options and solver code."""
    problem = env.scenario.problem(draw)
    instance = problem.instance
    arrays = [problem.cost, instance.earliest_min, instance.latest_min, instance.party]
    key = digest(
        env.scenario.config.plain(), env.options.plain(), policy, vars(draw), _solver_code(), *arrays
    )
    path = folder / f"{key}.json"
    if not path.exists():
        write_json(path, {"figures": checked_run(env, policy, draw)})
    return read_json(path)["figures"]


@functools.cache
def _solver_code() -> str:
    files = [*ROOT.glob("modgym/baselines/dial_a_ride/*.py"), *ROOT.glob("modgym/sim/dial_a_ride/*.py")]
    return digest(*(file.read_bytes() for file in sorted(files)))
