"""Tables of an environment's baselines and tasks, and of all metrics."""

from modgym.envs.meanings import MEANINGS
from modgym.envs.registry import find_entry
from modgym.envs.setup import Setup
from modgym.envs.tasks import TASKS
from modgym.experiments.yardsticks.shipped import shipped
from tools.manual.markdown import table


def baselines_table(env: str) -> str:
    """Those that can be `best`, and those that cannot for their hindsight; not those of another market."""
    kind = find_entry(env).env_type
    other_market = {"SequentialPricing": "b", "BatchedPricing": "s"}.get(env)
    rows = [(f"`{name}`", text) for name, text in kind.policies.items() if name[0] != other_market]
    return table(("Policy", "Does"), rows)


def tasks_table(env: str) -> str:
    """With what their `best` turned out to be."""
    rows = []
    for task in TASKS:
        if task.env == env:
            known = shipped(Setup.resolve(task.name))
            assert known, f"{task.name} has not been tuned"
            best = known.best.policy or "constant"
            rows.append((f"`{task.name}-v{task.version}`", f"`{task.scenario}`", task.point, f"`{best}`"))
    return table(("Task", "Scenario", "The point", "`best` is"), rows)


def metrics_table() -> str:
    """In the order of the alphabet."""
    return table(("Metric", "Unit", "Meaning"), [(f"`{name}`", *MEANINGS[name]) for name in sorted(MEANINGS)])
