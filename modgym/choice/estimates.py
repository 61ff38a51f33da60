"""The result of an estimation."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

from modgym.base.files import write_json
from modgym.base.jit import Array
from modgym.choice.logit import choice_probabilities
from modgym.choice.observations import Choices


def scale_name(nest: str) -> str:
    """The name under which a nest's scale stands among the parameters."""
    return f"scale_{nest}"


@dataclass(frozen=True)
class Estimates:
    """What `fit_logit` found. Printing it gives a table of the estimates and their tests.

    Parameters go by name: the coefficients, then `scale_NEST` for each nest. Fixed ones have no errors.
    """

    values: dict[str, float]
    """A coefficient is in utility per unit of its attribute, and a scale has no unit."""
    standard_errors: dict[str, float]
    """From the inverse of the Hessian."""
    robust_errors: dict[str, float]
    """From the sandwich estimator, which holds even if the model is wrong."""
    covariance: Array
    """Of the estimated parameters, in the order of `standard_errors`."""
    nests: Mapping[str, tuple[str, ...]]
    """The alternatives of each nest; empty for a multinomial logit."""
    observations: float
    """The number of choices, each counted by its weight."""
    log_likelihood: float
    null_log_likelihood: float
    """With equal shares among the available alternatives."""

    @property
    def rho_squared(self) -> float:
        """McFadden's measure of fit: 0 for equal shares, and 1 if every choice is predicted for sure."""
        return 1 - self.log_likelihood / self.null_log_likelihood

    @property
    def aic(self) -> float:
        """Akaike's information criterion, 2k − 2 ln L for k estimated parameters. Lower is better."""
        return 2 * len(self.standard_errors) - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, k ln n − 2 ln L for n observations. Lower is better."""
        return math.log(self.observations) * len(self.standard_errors) - 2 * self.log_likelihood

    def probabilities(self, choices: Choices) -> Array:
        """What the fitted model predicts, indexed [choice, alternative].

        `choices` may be new ones, if they have the nests' alternatives and only coefficients that are known here.
        """
        utilities = choices.attributes @ [self.values[name] for name in choices.coefficients]
        utilities[~choices.available] = -math.inf
        scales = [self.values[scale_name(nest)] for nest in self.nests]
        return choice_probabilities(utilities, choices.nest_positions(self.nests), [*scales, 1.0])

    def save(self, path: Path) -> None:
        """Write every field, with ρ², AIC and BIC, to the JSON file `path`."""
        write_json(path, asdict(self) | {"rho_squared": self.rho_squared, "aic": self.aic, "bic": self.bic})

    def __str__(self) -> str:
        width = max(len("parameter"), *map(len, self.values))
        lines = [
            f"{'parameter':<{width}}  {'estimate':>11} {'std error':>11} {'robust':>11} {'t':>8} {'p':>7}"
        ]
        for name, value in self.values.items():
            lines.append(f"{name:<{width}}  {value:>11.5g} {self._errors_and_test(name)}")
        lines += [
            "",
            f"{self.observations:,.0f} choices; log-likelihood {self.log_likelihood:.3f} "
            f"(equal shares: {self.null_log_likelihood:.3f})",
            f"rho-squared {self.rho_squared:.4f}; AIC {self.aic:.1f}; BIC {self.bic:.1f}",
        ]
        if self.nests:
            lines.append("A scale is tested against 1 (no nest). Biogeme reports 1 / scale.")
        return "\n".join(lines)

    def _errors_and_test(self, name: str) -> str:
        if name not in self.standard_errors:
            return f"{'fixed':>11}"
        error = self.standard_errors[name]
        without_effect = 1.0 if name in map(scale_name, self.nests) else 0.0
        t_ratio = (self.values[name] - without_effect) / error
        p_value = math.erfc(abs(t_ratio) / 2**0.5)
        return f"{error:>11.4g} {self.robust_errors[name]:>11.4g} {t_ratio:>8.2f} {p_value:>7.4f}"
