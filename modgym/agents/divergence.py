"""Stopping a training whose weights are no longer numbers, before they are saved."""

import torch

from modgym.base.errors import InputError


def check_finite(network: torch.nn.Module) -> None:
    """Raise `diverged()` if any weight is infinite or NaN."""
    if not all(weights.isfinite().all() for weights in network.parameters()):
        raise diverged()


def diverged() -> InputError:
    """The error for a training whose numbers have overflowed."""
    return InputError(
        "The training diverged: its network gives no numbers any more. "
        "Train anew with a lower agent.learning_rate, or with other settings nearer their defaults."
    )
