"""The `agent.` keys of `--algo shared-ppo`."""

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from modgym.base.settings import Settings, Share

SHARED_PPO = "shared-ppo"


class SharedSettings(Settings):
    """A step is one of the whole environment, in which all agents act."""

    episodes: int = Field(4, ge=2, multiple_of=2)
    """Played before each update. Operators play each day twice, and each play is the other's baseline."""
    self_play: bool = False
    """In Competition, whether the weights play all operators, or only the first against the option `rivals`."""
    width: int = Field(48, ge=1, le=1024)
    """The hidden units of a layer."""
    learning_rate: PositiveFloat = 0.002
    """Adam's, at first. It falls linearly to nothing."""
    epochs: PositiveInt = 2
    """Passes over those episodes."""
    batch_size: PositiveInt = 2048
    """The decisions of a gradient step."""
    clip_range: PositiveFloat = 0.2
    """How far from 1 the ratio of probabilities still counts."""
    ent_coef: NonNegativeFloat = 0.0
    """The weight of the bonus for entropy."""
    horizon_s: PositiveFloat = 1800.0
    """A reward that is so far ahead counts 1/e."""
    gae_lambda: Share = 0.7
    """It applies once for each of an agent's decisions, however far apart they are."""
    checkpoints: PositiveInt = 5
    """How many times in a run the agent is saved and measured."""
    validation_episodes: int = Field(4, ge=0)
    """On how many training episodes it is measured each time."""
