"""The best operating point of one state of a field, for any demand."""

from functools import cached_property

import numpy as np

from lifecycle.arrays import Flags, Floats
from lifecycle.hydraulics import Network, Solution, State, solve_states
from lifecycle.optimise.bound import Relaxation
from lifecycle.optimise.dispatch.outages import capacity_m3h
from lifecycle.optimise.dispatch.polish import polished
from lifecycle.optimise.dispatch.search import EXHAUSTIVE_UP_TO_PUMPS, EverySet, SetSearch, is_allowed
from lifecycle.optimise.modes import Tuner
from lifecycle.optimise.solvers import Deadline

# The sets tried in a round, times the size of the network.
_SEARCH_WORK = 40_000
_QUICK_SHARE = 6
_POLISHED = 3
_POLISH_WITHIN = 1.04
_BOUND_ROUNDS = 4
_NO_LIMIT_M3H = -1e7
_GOOD_GAP = 0.015


class Dispatcher:
    """Exhaustive for up to 16 pumps of fixed speed; otherwise a search, with a bound from the relaxation."""

    def __init__(self, network: Network, state: State, node_demand_m3h: Floats, deadline: Deadline) -> None:
        """`node_demand_m3h` is what the pumps must keep up with at each node."""
        self.node_demand_m3h = node_demand_m3h
        self.network, self.state, self.tuner = network, state, Tuner(network)
        few = network.available.sum() <= EXHAUSTIVE_UP_TO_PUMPS and not self.tuner.adjustable[network.available].any()
        self._every_set = EverySet(self.tuner, state, deadline) if few else None
        self.is_exact = self._every_set is not None and self._every_set.complete
        self._waived = np.zeros(len(self.tuner.requirements.coefficients), dtype=bool)
        self._effort = int(np.clip(_SEARCH_WORK / network.link_count, 30, 400))

    def needed_m3h(self, demand_m3h: float) -> Floats:
        needed_m3h = self.tuner.requirements.needed_m3h(demand_m3h, self.node_demand_m3h)[0]
        # The production is the user's to say, even if the tanks must then help out.
        return np.where(self._waived, _NO_LIMIT_M3H, np.r_[demand_m3h, needed_m3h[1:]])

    def let_reservoirs_buffer(self) -> bool:
        """From now on, let stations draw faster than their reservoirs are filled. False if there is no such station."""
        self._waived = self.tuner.requirements.feeds_a_station
        return bool(self._waived.any())

    @cached_property
    def flat_out(self) -> Solution:
        return self.tuner.flat_out(self.state, self.network.available[None])

    @cached_property
    def capacity_m3h(self) -> float:
        """The largest demand that is known to be within every limit."""
        if self._every_set and self.is_exact:
            delivered_m3h = self.tuner.requirements.delivered_m3h(self._every_set.flow_m3h, self.state.demand_m3h)
            return float(delivered_m3h.max(initial=0))
        return float(capacity_m3h(self.tuner, self.state, self.flat_out)[0])

    def quick(self, demand_m3h: float, near: Solution | None = None) -> Solution | None:
        """A good operating point without a bound, perhaps starting from that of a similar demand."""
        needed_m3h = self.needed_m3h(demand_m3h)
        if self.is_exact:
            return self._exact(needed_m3h)
        search = SetSearch(self.tuner, self.state, needed_m3h, max(self._effort // _QUICK_SHARE, 12))
        search.run(Deadline(), None if near is None else near.speed > 0)
        if not self.tuner.may_misjudge:
            return self._best_of(search.finalists(), needed_m3h, polish=0)
        return self._best_of(Solution.join([search.finalists(), search.probed()]), needed_m3h, polish=1)

    def best(self, demand_m3h: float, solver: str, deadline: Deadline) -> tuple[Solution | None, float]:
        """The best operating point found, and a lower bound on the objective of any."""
        needed_m3h = self.needed_m3h(demand_m3h)
        if self.is_exact:
            best = self._exact(needed_m3h)
            return best, np.inf if best is None else float(self.tuner.objective(best)[0])
        search = SetSearch(self.tuner, self.state, needed_m3h, self._effort)
        search.run(deadline)
        finalists = search.finalists()
        best = self._best_of(finalists, needed_m3h, _POLISHED)
        if len(others := search.probed()):
            best = self._best_of(others, needed_m3h, _POLISHED, best)
        bound, proposed = self._bound(
            finalists if best is None else Solution.join([best, finalists]), needed_m3h, solver, deadline
        )
        if len(proposed):
            search.run(deadline, proposed)
            again = search.finalists()
            if best is None or not np.array_equal(again.speed[0] > 0, finalists.speed[0] > 0):
                best = self._best_of(again, needed_m3h, _POLISHED, best)
        return best, bound

    def _exact(self, needed_m3h: Floats) -> Solution | None:
        speeds = self._every_set.best_speeds(needed_m3h) if self._every_set else None
        return None if speeds is None else solve_states(self.network, speeds, self.state)

    def _best_of(
        self, finalists: Solution, needed_m3h: Floats, polish: int, known: Solution | None = None
    ) -> Solution | None:
        """The best allowed one of the finalists, some of them polished, and of what is `known`."""
        tuner, state = self.tuner, self.state
        ratio, allowed = tuner.objective(finalists), is_allowed(tuner, state, finalists, needed_m3h)
        # One that is not yet allowed may be so after polishing.
        promising = ratio <= _POLISH_WITHIN * ratio[allowed].min(initial=np.inf)
        chosen = [*np.flatnonzero(promising & allowed)[:polish], *np.flatnonzero(promising & ~allowed)[:polish]]
        if not allowed.any():
            chosen = list(range(min(_POLISHED, len(finalists))))
        modes = [polished(tuner, state, finalists.take([place]), needed_m3h) for place in chosen]
        candidates = Solution.join([finalists, *modes, self.flat_out, *([] if known is None else [known])])
        ratio = np.where(is_allowed(tuner, state, candidates, needed_m3h), tuner.objective(candidates), np.inf)
        return candidates.take([ratio.argmin()]) if np.isfinite(ratio).any() else None

    def _bound(self, known: Solution, needed_m3h: Floats, solver: str, deadline: Deadline) -> tuple[float, Flags]:
        """The bound on the objective, and the sets of pumps that the relaxation proposed on the way.

        If kW − r·flow ≥ z for every allowed point, then kW/flow ≥ r + min(z, 0)/flow, whatever the ratio r.
        """
        relaxation = Relaxation(self.network, self.tuner.requirements, self.state, known.take([0]))
        relaxation.tighten_near(known.flow_m3h)
        requirements = self.tuner.requirements
        by_power, best = requirements.has_second_lift, float(self.tuner.objective(known)[0])
        ratio, bound = (0.0, 0.0) if by_power else (min(best, 1e3), relaxation.least_kwh_per_m3)
        least_m3h = needed_m3h[0] if by_power else max(needed_m3h[0], relaxation.least_flow_m3h, 1e-9)
        proposed = []
        for _ in range(_BOUND_ROUNDS):
            if deadline.passed or bound >= best * (1 - _GOOD_GAP):
                break
            relaxed = relaxation.least(np.r_[least_m3h, needed_m3h[1:]], ratio, solver, deadline.remaining_s)
            bound = max(bound, relaxed.bound if by_power else ratio + min(relaxed.bound, 0) / least_m3h)
            if relaxed.flow_m3h is None:
                break
            proposed.append(relaxed.flow_m3h > 0)
            relaxation.tighten_near(relaxed.flow_m3h[None])
            # Dinkelbach's step, which matters where the best flow is well above the demand.
            if not by_power and (produced_m3h := relaxed.flow_m3h @ requirements.coefficients[0]) > 1.01 * least_m3h:
                ratio += min(relaxed.bound, 0) / produced_m3h
        return bound, np.array(proposed)
