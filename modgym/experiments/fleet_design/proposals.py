"""Which designs to try: Bayesian optimisation (Liu's dissertation, section 3.3), random search and a grid.

A proposal depends only on the seed, its number and the results of earlier rounds, so a search can resume.
"""

import itertools
import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np
from pydantic import Field

from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.base.settings import Settings
from modgym.sim.fleet_design import Design, DesignSpace

METHODS = ("bayes", "random", "grid")
MAX_EVALUATIONS = 1_000_000
_SLACK = 1e-9
"""Keeps rounding from costing the grid its last point."""
_LOCAL_SEARCHES = 3
"""How many times the acquisition function is climbed for one proposal."""
_MIN_IMPROVEMENT = 0.01
"""What `ei` and `pi` count as better, in standard deviations of the scores."""


class SearchSettings(Settings):
    """The `agent.` keys of `modgym optimize`."""

    objective: Literal["profit", "welfare", "consumer_surplus", "served"] = "profit"
    """What is maximised."""
    episodes: int = Field(1, ge=1)
    """Training draws whose equilibria are averaged in one evaluation. Where demand differs between them, take tens."""
    demand_seed: int | None = Field(None, ge=0)
    """The seed of those draws, so that searches with different seeds can face the same riders."""
    acquisition: Literal["ucb", "ei", "pi"] = "ucb"
    """Upper confidence bound, expected improvement or probability of improvement."""
    delta: float = Field(0.1, gt=0, lt=1)
    """δ of equation 3.8. The smaller it is, the more `ucb` explores."""
    initial: int = Field(8, ge=1)
    """Random designs before the surrogate takes over: the first of a random search with the same seed."""
    batch: int = Field(1, ge=1)
    """Designs proposed at a time, and so how many workers Bayesian optimisation can use."""
    size_step: int | None = Field(None, ge=1)
    """The grid's spacing in vehicles."""
    discount_step: float | None = Field(None, ge=1e-4)
    """Its spacing in shares of the fare. Variables without a step get as many points as the evaluations allow."""


def random_design(space: DesignSpace, seed: int, number: int) -> Design:
    """Uniform over the ranges, and always the same for a seed and a number."""
    return space.at(Draw(seed, number, "train").rng("design").random(len(space.names)))


def grid(space: DesignSpace, settings: SearchSettings, evaluations: int) -> list[Design]:
    """Every design of a grid. Variables without a step share what is left of `evaluations` evenly."""
    axes = {}
    for at, name in enumerate(space.names):
        step = settings.size_step if name.startswith("size") else settings.discount_step
        if step or not space.free[at]:
            axes[at] = np.arange(space.low[at], space.high[at] + _SLACK, step or 1)
    unspaced = [at for at in range(len(space.names)) if at not in axes]
    spaced_designs = math.prod(map(len, axes.values()))
    points = max(2, int((evaluations / spaced_designs) ** (1 / max(len(unspaced), 1)) + _SLACK))
    total = spaced_designs * points ** len(unspaced)
    if total > MAX_EVALUATIONS:
        raise InputError(f"The grid has {total:,} designs. Raise agent.size_step or agent.discount_step.")
    for at in unspaced:
        axes[at] = np.linspace(space.low[at], space.high[at], points)
    combinations = itertools.product(*(axes[at] for at in sorted(axes)))
    return list(dict.fromkeys(space.design(np.array(values)) for values in combinations))


def exploration_weight(evaluations: int, dimensions: int, delta: float) -> float:
    """κ = √(2 ln(n^(d/2 + 2) π² / 3δ)), equation 3.8."""
    return math.sqrt(2 * ((dimensions / 2 + 2) * math.log(evaluations) + math.log(math.pi**2 / (3 * delta))))


def promising_designs(
    space: DesignSpace, settings: SearchSettings, seed: int, tried: Sequence[Design], values: Sequence[float]
) -> Iterator[Design]:
    """Maximisers of the acquisition function. Until it is tried, each is taken to score as predicted."""
    from bayes_opt.target_space import TargetSpace
    from sklearn.exceptions import ConvergenceWarning

    tried = list(tried)
    scores = list((np.array(values) - np.mean(values)) / (np.std(values) or 1.0))
    dimensions = int(space.free.sum())
    while True:
        rng = np.random.RandomState(Draw(seed, len(tried), "train").rng("surrogate").integers(2**31))
        bounds = {str(at): (0.0, 1.0) for at in range(dimensions)}
        seen = TargetSpace(None, bounds, allow_duplicate_points=True)
        for design, score in dict(zip(tried, scores, strict=True)).items():
            seen.register(space.point(design)[space.free], score)
        model = _surrogate(dimensions, rng)
        point = np.zeros(len(space.names))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # a length scale at its bound does no harm
            acquisition = _acquisition(settings, len(tried), dimensions)
            point[space.free] = acquisition.suggest(model, seen, n_smart=_LOCAL_SEARCHES, random_state=rng)
        design = space.at(point)
        if design in tried:  # its draws are the same, so it would only score the same again
            design = random_design(space, seed, len(tried))
        yield design
        tried.append(design)
        predicted = model.predict([space.point(design)[space.free]])
        scores.append(float(predicted[0]))


def _surrogate(dimensions: int, rng: np.random.RandomState) -> Any:
    """A Gaussian process with the Matérn 5/2 kernel of equation 3.6, a length per variable, and noise."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

    variance = ConstantKernel(constant_value=1.0, constant_value_bounds=(0.1, 10.0))
    shape = Matern(length_scale=np.full(dimensions, 0.5), length_scale_bounds=(0.1, 10.0), nu=2.5)
    noise = WhiteKernel(noise_level=1e-3, noise_level_bounds=(1e-6, 0.1))
    return GaussianProcessRegressor(variance * shape + noise, random_state=rng)


def _acquisition(settings: SearchSettings, evaluations: int, dimensions: int) -> Any:
    from bayes_opt.acquisition import ExpectedImprovement, ProbabilityOfImprovement, UpperConfidenceBound

    if settings.acquisition == "ucb":
        return UpperConfidenceBound(exploration_weight(evaluations, dimensions, settings.delta))
    if settings.acquisition == "ei":
        return ExpectedImprovement(xi=_MIN_IMPROVEMENT)
    return ProbabilityOfImprovement(xi=_MIN_IMPROVEMENT)
