"""The yardsticks as policies. Those that are not baselines act through `step`, as an agent does."""

import functools
from dataclasses import dataclass, field
from typing import Any

from modgym.base.draw import Split
from modgym.envs.setup import Setup
from modgym.experiments.policy import Actor, Player, Policy
from modgym.experiments.yardsticks.acting import chosen_actor, chosen_player, random_actor
from modgym.experiments.yardsticks.choice import Choice
from modgym.experiments.yardsticks.saved import tuned

YARDSTICKS = {
    "random": "Uniform over the allowed actions. Its score is 0",
    "constant": "The best fixed action or, where actions are masked, fixed rule, searched on training episodes",
    "best": "The strongest online baseline, chosen and tuned on training episodes. Its score is 1",
}


@dataclass(frozen=True)
class Yardstick(Policy):
    """One of `YARDSTICKS` on one setup. Its `stamp` runs any search, so that workers receive the result."""

    kind: str
    setup: Setup = field(compare=False)

    @property
    def name(self) -> str:
        """Its kind."""
        return self.kind

    def about(self, setup: Setup) -> str:
        return YARDSTICKS[self.kind]

    @functools.cached_property
    def choice(self) -> Choice | None:
        """What the search has settled on; None for `random`."""
        return None if self.kind == "random" else tuned(self.setup, self.kind)

    def record(self) -> dict[str, Any]:
        """What it is, for results.json."""
        if self.choice is None:
            return {"kind": self.kind}
        text = self.choice.text(self.setup.env_type.tuning)
        return {"kind": self.kind, "text": text, "choice": self.choice.plain()}

    def stamp(self, setup: Setup) -> str:
        """The choice, which is searched for now unless it is known."""
        return self.choice.model_dump_json() if self.choice else self.kind

    def actor(self, setup: Setup, split: Split) -> Actor:
        """On a new environment, step by step."""
        return chosen_actor(setup, self.choice, split) if self.choice else random_actor(setup.make(split))

    def player(self, setup: Setup, split: Split) -> Player:
        """A baseline takes its fast path."""
        return chosen_player(setup, self.choice, split) if self.choice else super().player(setup, split)
