"""What the networks of modgym's own learners share: they are built from a run, and saved as safetensors."""

from pathlib import Path
from typing import Any, ClassVar, Self

import torch
from safetensors import SafetensorError
from safetensors.torch import load_file, save_file
from torch import nn

from modgym.agents.generators import GLOBAL_GENERATORS
from modgym.agents.model_files import POLICY_WEIGHTS
from modgym.agents.runs import QUOTED_ERROR_CHARS, Run
from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.base.settings import Settings
from modgym.envs.base import ModEnv


class Weights(nn.Module):
    """A subclass is made from an environment, and from `agent.` settings of its `settings_type`."""

    settings_type: ClassVar[type[Settings]]

    @classmethod
    def of(cls, run: Run, env: ModEnv[Any, Any]) -> Self:
        """With the run's last weights, or with fresh ones if it has none."""
        torch.set_num_threads(1)
        with GLOBAL_GENERATORS:
            torch.manual_seed(run.seed)
            agent = cls(env, cls.settings_type.parse(run.agent, "agent"))
        if run.checkpoints():
            agent.load(run.last_checkpoint())
        return agent

    @classmethod
    def trained(cls, run: Run, env: ModEnv[Any, Any]) -> Self:
        """As `of`, but a run without weights is an InputError."""
        run.last_checkpoint()
        return cls.of(run, env)

    def load(self, checkpoint: Path) -> None:
        """Take over the weights in the folder `checkpoint`."""
        try:
            self.load_state_dict(load_file(checkpoint / POLICY_WEIGHTS))
        except (SafetensorError, OSError, RuntimeError) as error:
            raise InputError(
                f"{checkpoint} does not fit this environment, or is damaged "
                f"({str(error)[:QUOTED_ERROR_CHARS]}). Use the services and options that it was trained with, or "
                "remove it to fall back on the checkpoint before."
            ) from None

    def save(self, folder: Path) -> None:
        """Write the weights into a checkpoint's `folder`."""
        apart = {name: part.clone() for name, part in self.state_dict().items()}
        save_file(apart, folder / POLICY_WEIGHTS, metadata={"modgym_format": "1"})

    def arrays(self) -> dict[str, Array]:
        """The weights, as a job carries them to another process."""
        return {name: part.numpy() for name, part in self.state_dict().items()}
