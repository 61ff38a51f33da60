"""`modgym list`."""

from modgym.base.console import print_table
from modgym.envs.registry import Entry, env_names, versions_of


def catalogue() -> None:
    """Show the tasks, the environments with their scenarios and policies, and the learning algorithms."""
    from modgym.agents.training import ALGORITHMS
    from modgym.experiments.yardsticks.policies import YARDSTICKS

    versions = [versions_of(name) for name in env_names()]
    tasks = [(entry.id, entry.task.point) for entries in versions for entry in entries if entry.task]
    print_table("Tasks, whose figures can be compared between papers", ["task", ""], tasks, text_columns=2)
    for *older, newest in versions:
        if not newest.task:
            policies = newest.env_type.policies.items()
            print_table(_title(newest, older), ["policy", ""], policies, text_columns=2)
    print_table("In every environment", ["policy", ""], YARDSTICKS.items(), text_columns=2)
    print_table("In a task", ["policy", ""], [("pretrained", "Its reference agent")], text_columns=2)
    print_table("For modgym train", ["algorithm", ""], ALGORITHMS.items(), text_columns=2)


def _title(newest: Entry, older: list[Entry]) -> str:
    env = newest.env_type
    summary, _, _ = (env.__doc__ or "").partition("\n")
    scenarios = (
        f"{name} (default)" if name == newest.default_scenario else name
        for name in env.scenario_type.built_in
    )
    lines = [f"{newest.id}: {summary}", f"Scenarios: {', '.join(scenarios)}"]
    if older:
        lines.append(f"Older versions: {', '.join(entry.id for entry in older)}")
    return "\n".join(lines)
