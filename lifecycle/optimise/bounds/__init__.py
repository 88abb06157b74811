"""Lower bounds that hold for the full nonlinear problem.

Each pump is allowed any operating point that some state of the field could give it. What ties the pumps together
is the work that they do on the pipes and the aquifer, which is at least a convex function of their flows.
"""
