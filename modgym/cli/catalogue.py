"""`modgym list`."""

from modgym.base.console import print_table, working
from modgym.envs.registry import Entry, env_names, versions_of


def catalogue() -> None:
    """Show the tasks, the environments with their scenarios and policies, and the learning algorithms."""
    from modgym.agents.training import ALGORITHMS
    from modgym.experiments.yardsticks.policies import YARDSTICKS

    versions = [versions_of(name) for name in env_names()]
    with working("Loading"):
        titles = {newest.name: _title(newest, older) for *older, newest in versions if not newest.task}
    tasks = [(entry.id, entry.task.point) for entries in versions for entry in entries if entry.task]
    print_table("Tasks, whose figures can be compared between papers", ["task", ""], tasks, text_columns=2)
    for *_, newest in versions:
        if not newest.task:
            policies = newest.env_type.policies.items()
            print_table(titles[newest.name], ["policy", ""], policies, text_columns=2)
    print_table("In every environment", ["policy", ""], YARDSTICKS.items(), text_columns=2)
    print_table("In a task", ["policy", ""], [("pretrained", "Its reference agent")], text_columns=2)
    print_table("For modgym train", ["algorithm", ""], ALGORITHMS.items(), text_columns=2)
    print("Next, play a task: modgym evaluate --env Rebalancing-Mini")


def _title(newest: Entry, older: list[Entry]) -> str:
    env = newest.env_type
    scenarios = (
        f"{name} (default)" if name == newest.default_scenario else name
        for name in env.scenario_type.built_in
    )
    lines = [f"{newest.id}: {newest.summary}", f"Scenarios: {', '.join(scenarios)}"]
    if older:
        lines.append(f"Older versions: {', '.join(entry.id for entry in older)}")
    return "\n".join(lines)
