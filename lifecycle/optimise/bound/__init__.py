"""A lower bound on pumping power that holds for the full nonlinear problem.

Each pump is allowed any operating point that some state of the field could give it (`envelope`). What ties the
pumps together is the work that they do on the pipes and the aquifer, which is at least a convex function of
their flows (`work`). Outer planes of both make a mixed-integer linear model (`relaxation`).
"""

from lifecycle.optimise.bound.relaxation import Relaxation

__all__ = ["Relaxation"]
