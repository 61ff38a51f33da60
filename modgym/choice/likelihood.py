"""The nested logit's log-likelihood and its analytic gradient."""

import math

import numpy as np

from modgym.base.jit import Array, compiled
from modgym.choice.logit import multinomial_logit, nest_utility


@compiled
def log_likelihoods(
    attributes: Array, available: Array, chosen: Array, nest_of: Array, coefficients: Array, scales: Array
) -> tuple[Array, Array]:
    """Each choice's ln P, and its score: the gradient in the coefficients, then in the scales' logarithms.

    With i chosen in nest c, W_m a nest's utility and bars for means within a nest:
        ln P = (V_i − W_c) / μ_c + W_c − ln Σ exp(W_m)
        ∂/∂V_j = [j = i] / μ_c + [j in c] (1 − 1/μ_c) P(j | c) − P_j
        ∂/∂ln μ_m = [m = c] (V̄_c − V_i) / μ_c + ([m = c] − P(m)) (W_m − V̄_m)
    """
    count, alternatives, terms = attributes.shape
    values = np.empty(count)
    scores = np.zeros((count, terms + len(scales)))
    utilities = np.empty(alternatives)
    within = np.empty(alternatives)
    nest_utilities = np.empty(len(scales))
    shares = np.empty(len(scales))
    for choice in range(count):
        for option in range(alternatives):
            utilities[option] = 0.0 if available[choice, option] else -math.inf
            for term in range(terms):
                utilities[option] += coefficients[term] * attributes[choice, option, term]
        for nest in range(len(scales)):
            nest_utilities[nest] = nest_utility(utilities, nest_of, nest, scales[nest], within)
        expected_maximum = multinomial_logit(nest_utilities, shares)

        taken = chosen[choice]
        own_nest = nest_of[taken]
        log_within = (utilities[taken] - nest_utilities[own_nest]) / scales[own_nest]
        values[choice] = log_within + nest_utilities[own_nest] - expected_maximum

        for option in range(alternatives):
            if not available[choice, option]:
                continue
            nest = nest_of[option]
            if nest == own_nest:
                nest_surprise = 1.0 - shares[nest]
                observed = 1.0 if option == taken else 0.0
                slope_within = (observed - within[option]) / scales[nest]
            else:
                nest_surprise = -shares[nest]
                slope_within = 0.0
            slope = slope_within + nest_surprise * within[option]  # ∂/∂V_j
            for term in range(terms):
                scores[choice, term] += slope * attributes[choice, option, term]
            scores[choice, terms + nest] += slope * (nest_utilities[nest] - utilities[option])
    return values, scores
