"""A scenario compiled to arrays, and the batched Newton solver."""

from lifecycle.hydraulics.network import Network, network_of
from lifecycle.hydraulics.solution import Outcome, Solution, Status
from lifecycle.hydraulics.solver import solve_states
from lifecycle.hydraulics.state import State

__all__ = ["Network", "Outcome", "Solution", "State", "Status", "network_of", "solve_states"]
