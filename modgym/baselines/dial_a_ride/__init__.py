"""Solvers for the chance-constrained dial-a-ride problem. `modgym.baselines.dial_a_ride.milp` has the exact one."""

from modgym.baselines.dial_a_ride.greedy import greedy_choice
from modgym.baselines.dial_a_ride.lns import lns_rounds, solve_lns
from modgym.baselines.dial_a_ride.lsh import solve_lsh

__all__ = ["greedy_choice", "lns_rounds", "solve_lns", "solve_lsh"]
