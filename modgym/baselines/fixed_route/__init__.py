"""The best fares, headway and fleet of a fixed route."""

from modgym.baselines.fixed_route.planning import POLICIES, Outcome, best_plan, outcome

__all__ = ["POLICIES", "Outcome", "best_plan", "outcome"]
