"""The integer program behind every batch: a packing problem with soft rows.

    maximise    score·x − Σ overflow_price·max(0, usage·x − 1)
    subject to  usage·x ≤ 1 in rows whose overflow price is infinite, and = 1 in required rows;  x binary.

All limits count work, not time, so a batch has the same solution on every machine.
"""

from modgym.baselines.road.program.model import Program as Program
from modgym.baselines.road.program.model import Solution as Solution
from modgym.baselines.road.program.model import Usage as Usage
from modgym.baselines.road.program.solver import solve as solve
