"""What a search settles on, as plain data."""

from typing import Any, Self

from pydantic import Field, model_validator

from modgym.base.errors import InputError, suggest
from modgym.base.settings import Settings
from modgym.envs.tuning import Rule, Tuning

_MOST_ENTRIES_SHOWN = 6


class Choice(Settings):
    """A fixed action, a fixed rule or a baseline. `plain()` gives its JSON, which `parse` reads back."""

    action: list[float] | int | None = None
    """The action of every step."""
    rule: str | None = None
    """The name of one of the environment's fixed rules."""
    policy: str | None = None
    """The name of a baseline."""
    settings: dict[str, Any] = Field(default_factory=dict)
    """The rule's values, or the baseline's changes to the scenario by dotted key."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if [self.action, self.rule, self.policy].count(None) != 2:
            raise ValueError("give exactly one of action, rule and policy.")
        return self

    def family(self, tuning: Tuning) -> Rule:
        """The rule that this names, among those of an environment's `tuning`."""
        if self.rule is None or self.rule not in tuning.rules:
            raise InputError(f"There is no fixed rule '{self.rule}'. {suggest(str(self.rule), tuning.rules)}")
        return tuning.rules[self.rule]

    def text(self, tuning: Tuning) -> str:
        """A phrase for people, given the environment's `tuning`."""
        if self.policy:
            changes = ", ".join(f"{key}={value}" for key, value in self.settings.items())
            return f"{self.policy} with {changes}" if changes else self.policy
        if self.rule:
            return f"the rule: {self.family(tuning).text.format(**self.settings)}"
        if not isinstance(self.action, list):
            return f"the action {self.action}"
        if len(self.action) <= _MOST_ENTRIES_SHOWN:
            return f"the action ({', '.join(f'{entry:.3g}' for entry in self.action)})"
        if len(set(self.action)) == 1:
            return f"the action {self.action[0]:.3g} in every entry"
        return (
            f"an action of {len(self.action)} entries from {min(self.action):.3g} to {max(self.action):.3g}"
        )
