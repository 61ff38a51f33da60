"""Starting and resuming a run, whatever its algorithm."""

import dataclasses
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from modgym.agents.generators import GLOBAL_GENERATORS
from modgym.agents.plans.settings import PLAN_VALUE
from modgym.agents.runs import ANY_LAYOUT, RUN_FILE, Run
from modgym.agents.settings import (
    BY_EPISODES,
    ES,
    VALUE_ALGORITHMS,
    agent_settings,
    differing_settings,
)
from modgym.agents.shared.settings import SHARED_PPO
from modgym.agents.task_defaults import SHAPES, training_defaults
from modgym.base.console import working
from modgym.base.errors import InputError, suggest
from modgym.envs.setup import Setup

if TYPE_CHECKING:
    from modgym.agents.sharing import Spread

ALGORITHMS = {
    "ppo": "proximal policy optimisation",
    "sac": "soft actor-critic, for continuous actions",
    "dqn": "deep Q-learning, for discrete actions",
    "maskable-ppo": "PPO over the allowed discrete actions",
    "recurrent-ppo": "PPO with an LSTM's memory of the episode",
    "a2c": "advantage actor-critic",
    "trpo": "trust region policy optimisation",
    "td3": "twin delayed DDPG, for continuous actions",
    "ddpg": "deep deterministic policy gradient, for continuous actions",
    "tqc": "truncated quantile critics, for continuous actions",
    "crossq": "SAC with batch normalisation and no target network, for continuous actions",
    "qrdqn": "quantile regression DQN, for discrete actions",
    "ars": "augmented random search",
    "shared-ppo": "PPO with one network for all drivers, or for all zones of the operators",
    "es": "evolution strategies on common random numbers; a step is an episode",
    "plan-value": "a neural value of each vehicle's plan; a step is an episode",
    "value": "a neural value of vehicles; a step is an episode",
    "tabular": "a table of vehicle values; a step is an episode",
}
DEFAULT_ALGO = "ppo"
DEFAULT_STEPS = 100_000
"""For an environment that has no tuned defaults."""
_DEFAULT_EPISODES = {ES: 2000, PLAN_VALUE: 100}


def is_sb3(algo: str) -> bool:
    """Whether a run of `algo` holds a Stable-Baselines3 model."""
    return ":" in algo or (algo in ALGORITHMS and algo not in (*BY_EPISODES, *VALUE_ALGORITHMS))


def plan_run(
    folder: Path,
    setup: Setup,
    algo: str | None,
    steps: int | None,
    seed: int,
    agent: Mapping[str, Any],
    earlier: Run | None = None,
) -> Run:
    """A run that is not yet on disk. Settings left out are the `earlier` run's, else the tuned defaults."""
    algo = _suited(_known_algorithm(algo), setup) if algo else None
    defaults = training_defaults(setup, algo, agent)
    default_algo = defaults.get("algo", DEFAULT_ALGO)
    algo = algo or default_algo
    if algo in VALUE_ALGORITHMS and "value" not in defaults:
        raise InputError(f"{setup.env} has no value of vehicles to learn. Use --algo {default_algo}.")
    tuned = _tuned(algo, defaults)
    tuned_steps = tuned.pop("steps", defaults.get("steps", DEFAULT_STEPS))
    tuned_options = tuned.pop("env", {})
    if earlier is None or earlier.algo != algo:
        setup = dataclasses.replace(setup, options=tuned_options | setup.options)
        settings = agent_settings(algo, setup, tuned, agent)
    else:
        settings = agent_settings(algo, setup, earlier.agent, agent) if agent else earlier.agent
    return Run(folder.resolve(), setup, algo, steps or tuned_steps, seed, settings)


def train(
    run: Run,
    resume: bool = False,
    show_progress: bool = True,
    spread: "Spread | None" = None,
    threads: int = 1,
) -> Run:
    """Train up to `run.steps`. With `resume`, go on from the folder's last checkpoint if it has one.

    `es`, `plan-value` and `shared-ppo` play their episodes through `spread`, such as the `run` of some workers.
    Stable-Baselines3 steps its environments in so many `threads`. Neither changes the result.
    """
    check_folder(run, resume)
    run = dataclasses.replace(run, layout=_layout(run))
    if run.steps_done >= run.steps:
        logging.getLogger("modgym").info(
            "%s has had its %d steps. Raise --steps for more.", run.folder, run.steps
        )
        return run
    with GLOBAL_GENERATORS:
        with working("Preparing to train", show_progress):
            trainer = _trainer(run, spread, threads)
        with run.locked():
            run.save()
            trainer.train(show_progress)
    return run


def train_in_worker(run: Run) -> None:
    """Always resumes, since a cluster hands a lost worker's job to another."""
    train(run, resume=True, show_progress=False)


def check_folder(run: Run, resume: bool) -> None:
    """Refuse to write over, or to continue, a different run."""
    if not (run.folder / RUN_FILE).exists() or not run.checkpoints():
        return
    earlier = Run.open(run.folder)
    if not resume:
        raise InputError(
            f"{run.folder} already holds a run. Continue it with --resume, or choose another --out."
        )
    earlier.check_fits(run.setup)
    earlier_scenario = earlier.setup.env_type.scenario_type.load(earlier.setup.scenario)
    same_algo = earlier.algo == run.algo
    differing = differing_settings(run.algo, earlier.agent, run.agent) if same_algo else []
    unchanged = {
        "environment": earlier.setup.env_id == run.setup.env_id,
        "algorithm": same_algo,
        "seed": earlier.seed == run.seed,
        f"agent settings ({', '.join(differing)})": not differing,
        "environment options": earlier.setup.options == run.setup.options,
        # Loading fills in any settings that are newer than the run.
        "scenario": earlier_scenario.config.serves_as(run.setup.scenario),
    }
    for name, holds in unchanged.items():
        if not holds:
            raise InputError(
                f"{run.folder} was started with other {name}. Resume it with --resume, --out and --steps alone, "
                "or choose another --out."
            )


def _layout(run: Run) -> str:
    """Weights that all zones or vehicles share, and those that see a single request, name no zone."""
    options = run.setup.entry.default_options | run.setup.options
    is_free = options.get("observation") == "structured" or run.setup.env_type.name == "SequentialPricing"
    if (
        any(map(run.agent.get, SHAPES))
        or run.algo in (PLAN_VALUE, SHARED_PPO)
        or (run.algo == ES and is_free)
    ):
        return ANY_LAYOUT
    return run.setup.load_scenario().layout()


def _trainer(run: Run, spread: "Spread | None", threads: int) -> Any:
    if run.algo == ES:
        from modgym.agents.es.trainer import EsTrainer

        return EsTrainer(run, spread)
    if run.algo == PLAN_VALUE:
        from modgym.agents.plans.trainer import PlanTrainer

        return PlanTrainer(run, spread)
    if run.algo == SHARED_PPO:
        from modgym.agents.shared.trainer import SharedTrainer

        return SharedTrainer(run, spread)
    if run.algo in VALUE_ALGORITHMS:
        from modgym.agents.value.trainer import ValueTrainer

        return ValueTrainer(run)
    from modgym.agents.sb3.trainer import Trainer

    return Trainer(run, threads)


def _tuned(algo: str, defaults: Mapping[str, Any]) -> dict[str, Any]:
    if algo in VALUE_ALGORITHMS:
        return dict(defaults["value"])
    if algo == SHARED_PPO:
        return dict(defaults.get(algo, {}))
    if algo in BY_EPISODES:
        return {"steps": _DEFAULT_EPISODES[algo], **defaults.get(algo, {})}
    from modgym.agents.sb3.algorithms import tuned_settings

    return tuned_settings(algo, defaults)


def _suited(algo: str, setup: Setup) -> str:
    """Drivers can only learn with shared weights, so there `ppo` means that."""
    kind = setup.env_type
    if kind.many_agents and not kind.has_rivals:
        if algo not in (DEFAULT_ALGO, SHARED_PPO):
            raise InputError(f"{algo} cannot train the many agents of {setup.env}. Use --algo {SHARED_PPO}.")
        return SHARED_PPO
    if algo == SHARED_PPO and not kind.many_agents:
        raise InputError(
            f"{algo} is for Drivers and Competition, and {setup.env} has one agent. Use --algo ppo."
        )
    return algo


def _known_algorithm(text: str) -> str:
    """`MODULE:CLASS`, or a key of `ALGORITHMS`, which may be spelt as a class is: PPO, MaskablePPO."""
    if ":" in text:
        return text
    letters = text.lower().replace("_", "").replace("-", "")
    for algo in ALGORITHMS:
        if algo.replace("-", "") == letters:
            return algo
    raise InputError(
        f"There is no algorithm '{text.lower()}'. {suggest(text, ALGORITHMS)} Give your own as MODULE:CLASS."
    )
