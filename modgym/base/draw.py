"""Common random numbers: what is random in an episode depends on its draw, never on the policy."""

import zlib
from dataclasses import dataclass
from typing import Literal

import numpy as np

Split = Literal["train", "test"]


@dataclass(frozen=True)
class Draw:
    """Names one episode: policies that play the same draw meet the same riders.

    Args:
        seed: The seed of the whole run, 0 or more.
        episode: The episode's number in that run, from 0.
        split: "test" for evaluation, or "train" for training and calibration. The two never share a random
            stream, even for equal seeds.
    """

    seed: int = 0
    episode: int = 0
    split: Split = "test"

    def rng(self, purpose: str) -> np.random.Generator:
        """A fresh generator for a `purpose` such as "demand", independent of those for other purposes."""
        stream = zlib.crc32(f"{self.split} {purpose}".encode())
        return np.random.default_rng([stream, self.episode, self.seed])

    def day(self, days: int) -> int:
        """Which of `days` recorded days to replay. Parallel training seeds start on different days."""
        first_day = self.seed if self.split == "train" else 0
        return (first_day + self.episode) % days
