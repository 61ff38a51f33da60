"""The `agent.` keys of `--algo plan-value`."""

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from modgym.base.settings import Settings

PLAN_VALUE = "plan-value"


class PlanSettings(Settings):
    """A step is an episode. Money is in dollars; where the reward counts requests, one stands for $10."""

    width: int = Field(48, ge=1, le=1024)
    """The units in each of the two hidden layers."""
    marginal: float = Field(0.75, ge=0, le=1)
    """At 0 a vehicle is credited with all that it earns; at 1 only with what no other would have earned instead."""
    threshold: NonNegativeFloat = 0.5
    """In Dispatch, what a request must add to be taken on while it could still wait for another round."""
    discount: float = Field(0.98, ge=0, le=1)
    """For a minute."""
    trace_decay: float = Field(0.8, ge=0, le=1)
    """The λ of TD(λ), for a minute."""
    learning_rate: PositiveFloat = 3e-3
    """Adam's, at first. It falls linearly to nothing."""
    episodes_per_update: PositiveInt = 2
    """These play the same weights, so `--workers` can share them out."""
    updates: PositiveInt = 20
    """Batches for each episode."""
    batch_size: int = Field(512, ge=1, le=1_000_000)
    """The samples of an update."""
    memory_episodes: PositiveInt = 40
    """How many of the latest episodes the batches come from."""
    checkpoints: PositiveInt = 5
    """How many times in a run the value is saved and measured."""
    validation_episodes: int = Field(4, ge=0)
    """On how many training episodes it is measured each time."""
