"""The names of policies in results, and of their folders."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from modgym.base.errors import InputError
from modgym.experiments.players import Baseline, Trained
from modgym.experiments.policy import Policy
from modgym.experiments.yardsticks.policies import Yardstick


def folder_name(text: str) -> str:
    """`text` with an underscore for each character that some file system forbids."""
    return re.sub(r'[\\/:*?"<>|\x00-\x1f]', "_", text)


def distinct_names(policies: Sequence[Policy]) -> list[str]:
    """Namesakes get as many parts of their origin as tell them apart, and failing that a number.

    All runs are named by equally many parts, and a baseline keeps its name.
    """
    names = [policy.name for policy in policies]
    for depth in range(1, max(len(policy.origin) for policy in policies) + 1):
        uses = Counter(names)
        clashing = [uses[name] > 1 for name in names]
        runs_clash = any(
            clashes and isinstance(policy, Trained)
            for policy, clashes in zip(policies, clashing, strict=True)
        )
        for at, policy in enumerate(policies):
            if clashing[at] or (runs_clash and isinstance(policy, Trained)):
                names[at] = "-".join([*policy.origin[-depth:], policy.name])
    taken = set()
    for at in sorted(range(len(names)), key=lambda at: not isinstance(policies[at], Baseline | Yardstick)):
        plain = names[at]
        number = 1
        while folder_name(names[at]) in taken:
            number += 1
            names[at] = f"{plain}-{number}"
        taken.add(folder_name(names[at]))
    return names


def check_names(names: Sequence[Any]) -> None:
    """Refuse names of a user's choice that cannot each have a folder."""
    folders: dict[str, str] = {}
    for name in names:
        if not isinstance(name, str) or not name.strip(". "):
            raise InputError(f"{name!r} cannot be a policy's name. Use a text with a letter or a digit.")
        other = folders.setdefault(folder_name(name), name)
        if other != name:
            raise InputError(f"The policies '{other}' and '{name}' would share their files. Rename one.")
