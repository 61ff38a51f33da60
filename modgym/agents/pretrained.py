"""The reference agents that come with the package. Each is a run folder without pickles."""

from pathlib import Path

from modgym.agents.runs import Run
from modgym.base.errors import InputError
from modgym.envs.registry import ENTRIES, Entry
from modgym.envs.tasks import FOLDER

PRETRAINED = "pretrained"
_TRAINED_ON = {"BatchedPricing-Manhattan": "BatchedPricing-Mini"}
"""Tasks whose agent is another's. Its weights name no zone, and episodes there are twenty times as cheap."""


def pretrained_folder(entry: Entry) -> Path:
    """Where the agent of a task is, or would be."""
    return FOLDER / f"{_TRAINED_ON.get(entry.name, entry.name)}-v{entry.version}"


def has_pretrained(entry: Entry) -> bool:
    """Whether this is a task that comes with an agent."""
    return pretrained_folder(entry).is_dir()


def pretrained_run(entry: Entry) -> Run:
    """The agent of a task; an InputError if there is none."""
    if not has_pretrained(entry):
        names = ", ".join(each.name for each in ENTRIES if has_pretrained(each))
        raise InputError(
            f"{entry.name} has no pretrained agent. Train one, or use one of these as --env: {names}."
        )
    return Run.open(pretrained_folder(entry))
