"""Policies against each other, in an environment with rivals."""

from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from modgym.base.draw import Draw, Split
from modgym.base.files import digest
from modgym.envs.base import checked_action
from modgym.envs.setup import Setup
from modgym.experiments.policy import Player, Policy


@dataclass(frozen=True)
class _SeatDraw(Draw):
    """The same episode with other random numbers, so that two seats of one random policy differ."""

    seat: int = 0

    def rng(self, purpose: str) -> np.random.Generator:
        return super().rng(f"{purpose} in seat {self.seat}" if self.seat else purpose)


@dataclass(frozen=True)
class Match(Policy):
    """One policy as the first operator, and another as each of the others. The return is the first's."""

    first: Policy
    others: Policy

    @property
    def name(self) -> str:
        return f"{self.first.name} against {self.others.name}"

    @property
    def identity(self) -> str:
        return f"{self.first.identity} {self.others.identity}"

    def stamp(self, setup: Setup) -> str:
        return digest([(type(each).__name__, each.stamp(setup)) for each in (self.first, self.others)])

    def modules(self) -> list[str]:
        return [*self.first.modules(), *self.others.modules()]

    def code_stamp(self) -> str:
        return digest(self.first.code_stamp(), self.others.code_stamp())

    def refresh(self) -> None:
        self.first.refresh()
        self.others.refresh()

    def player(self, setup: Setup, split: Split) -> Player:
        actors = [self.first.actor(setup, split)]
        host: Any = actors[0].ready().env
        actors += [self.others.further_actor(setup, split) for _ in host.possible_agents[1:]]

        def play(draw: Draw) -> None:
            host.reset(seed=draw.seed, options={"episode": draw.episode})
            with ExitStack() as stack:
                acts = []
                for seat, actor in enumerate(actors):
                    guest: Any = actor.env
                    guest.take_seat(host, seat)
                    own = _SeatDraw(draw.seed, draw.episode, draw.split, seat)
                    acts.append(stack.enter_context(actor.episode(own)))
                turn = host.turn()
                while turn.active.any():
                    seen = zip(acts, turn.observations, strict=True)
                    turn = host.step_all(
                        [checked_action(act(row, {}), host.action_space) for act, row in seen]
                    )

        return Player(host, play)
