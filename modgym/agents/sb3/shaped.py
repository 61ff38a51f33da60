"""What the Stable-Baselines3 policies with a problem's shape have in common."""

from typing import Any, ClassVar

from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch import nn

_FIRST_OUTPUT_GAIN = 0.01


class Shaped(BasePolicy):
    """Puts an `extractor`, made from the observation space and a width, in place of a policy's own networks."""

    extractor: ClassVar[type[BaseFeaturesExtractor]]

    def __init__(self, *spaces: Any, width: int = 32, **others: Any) -> None:
        self.width = width
        shape: dict[str, Any] = {
            "net_arch": [],
            "features_extractor_class": self.extractor,
            "features_extractor_kwargs": {"width": width},
            "share_features_extractor": False,
        }
        super().__init__(*spaces, **others | shape)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"width": self.width}

    def _renew_optimizer(self, lr_schedule: Schedule) -> None:
        """For after some of the networks have been replaced."""
        arguments = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **arguments)


def small_head(inputs: int, outputs: int, bias: float | None = 0.0) -> nn.Linear:
    """A last layer whose outputs are all close to `bias` at first."""
    layer = nn.Linear(inputs, outputs, bias=bias is not None)
    nn.init.orthogonal_(layer.weight, _FIRST_OUTPUT_GAIN)
    if bias is not None:
        nn.init.constant_(layer.bias, bias)
    return layer
