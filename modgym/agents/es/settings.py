"""The `agent.` keys of `--algo es`."""

from typing import Any

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from modgym.base.settings import Settings


class EsSettings(Settings):
    """A step is an episode, and a generation has twice `pairs` of them."""

    pairs: PositiveInt = 16
    """Of opposite changes to the weights. Both play the same episode, and each pair has its own."""
    noise: PositiveFloat = 0.05
    """The standard deviation of a change."""
    learning_rate: PositiveFloat = 0.01
    """Adam's, at first. It falls linearly to nothing."""
    weight_decay: NonNegativeFloat = 0.0
    """AdamW's."""
    width: int = Field(8, ge=1, le=1024)
    """The hidden units."""
    action_scale: PositiveFloat = 1.0
    """The action for an output of 1."""
    teacher: dict[str, Any] | None = Field(default_factory=dict)
    """A baseline to imitate first, as `env.baseline` and any settings of the scenario that tune it."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Environment options that hold while learning, but not when the agent is measured."""
    checkpoints: PositiveInt = 5
    """How many times in a run the agent is saved and measured."""
    validation_episodes: int = Field(4, ge=0)
    """On how many training episodes it is measured each time."""
