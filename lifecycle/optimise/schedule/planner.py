"""The rolling horizon: each window is chosen by the model, replayed, and mended or bettered by the search."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lifecycle import progress
from lifecycle.arrays import Floats
from lifecycle.optimise.schedule import candidates
from lifecycle.optimise.schedule.bound import Outline, no_outline
from lifecycle.optimise.schedule.catalogue import Catalogue
from lifecycle.optimise.schedule.choice import Choice, Effort, choose
from lifecycle.optimise.schedule.search import Found, Guide, search
from lifecycle.optimise.schedule.task import Task, Window
from lifecycle.optimise.schedule.worth import Worth
from lifecycle.optimise.solvers import Answer, Deadline
from lifecycle.simulate.extended.run import Breach, run_steps
from lifecycle.simulate.extended.stepping import Stepper

# A window settles one day, and looks this far beyond it. Up to two days are one window.
_SETTLED_H, _AHEAD_H, _ONE_WINDOW_H = 24, 12, 48
# So is a longer horizon whose model is exact and has no more binary variables than this.
_ONE_WINDOW_CHOICES = 700
_EXACT, _CLOSE, _ROUGH, _SEED = Effort(1e-9, 2000), Effort(1e-4, 300), Effort(1e-3, 30), Effort(1e-2, 10)
# Solves times links, or table rows times pumps, that one search of a whole schedule may take.
_SOLVING_WORK, _LOOKUP_WORK = 2_400_000, 12_000_000
_ROLLING_SHARE = 0.15
_HURRIED_PATHS = 6
_MOST_SOLVED_MODES, _MOST_LOOKED_UP_MODES = 32, 256
# Each later search keeps nearer to the best so far: in shares of the largest vessel, and in speed.
_PASSES = ((np.inf, 0.012), (0.12, 0.003), (0.04, 0.001))
# With a cost to go from a grid, a search picks its paths from this many times as many.
_GRID_TRUST = 8


class Planner:
    """After a time limit or Ctrl-C, what is left is chosen by a narrow search, which is quick."""

    def __init__(self, task: Task, catalogues: Sequence[Catalogue], solver: str, deadline: Deadline) -> None:
        self._task, self._catalogues, self._solver, self._deadline = task, catalogues, solver, deadline
        self._stepper = Stepper(task.conditions)
        self._worth = Worth(task, catalogues)
        self._has_tanks = task.conditions.stores.tank_count > 0
        self._has_drives = any(catalogue.modes.has_drives for catalogue in catalogues)
        self._model_is_exact = not self._has_tanks and all(catalogue.offers_every_mode for catalogue in catalogues)
        self._best: Found | Breach | None = None
        self._cut_short = False
        # The model's own answer, where it covered the whole horizon and every mode.
        self.exact: Answer | None = None

    @property
    def hurried(self) -> bool:
        self._cut_short |= self._deadline.passed
        return self._deadline.passed

    @property
    def _most_modes(self) -> int:
        return _MOST_SOLVED_MODES if self._has_tanks or self.hurried else _MOST_LOOKED_UP_MODES

    @property
    def status(self) -> str:
        return "interrupted" if self._deadline.interrupted else "time limit" if self._cut_short else "finished"

    def plan(self, outline: Outline) -> Floats | Breach:
        """(steps, pumps) speeds, or the limit that ended the attempt."""
        task, windows = self._task, self._windows()
        window, rows = task.whole()._replace(paid_kw=outline.peaks_kw * (len(windows) > 1)), []
        with progress.task("Scheduling", len(task.conditions.horizon)) as advance:
            for number, (steps, settled) in enumerate(windows):
                window = self._looking_ahead(window._replace(steps=steps), outline)
                found = self._solve(window, windows_left=len(windows) - number)
                if isinstance(found, Breach):
                    return found if len(windows) == 1 else self.at_any_cost()
                rows.append(found.speeds[:settled])
                window = self._after(window, rows[-1])
                advance(settled)
        return np.vstack(rows)

    def at_any_cost(self) -> Floats | Breach:
        """One search of the whole horizon, which holds on to the fullest path for as long as there is one."""
        window = self._task.whole()
        found = self._search(window, None, *_PASSES[0])
        return found if isinstance(found, Breach) else found.speeds

    def is_possible_switching_freely(self) -> bool:
        if not self._task.switching.names():
            return False
        task = replace(self._task, switching=self._task.switching.lifted())
        outcome = Planner(task, self._catalogues, self._solver, self._deadline).plan(no_outline(task))
        return not isinstance(outcome, Breach)

    def _windows(self) -> list[tuple[range, int]]:
        """The steps of each, and how many of them it settles."""
        edges_h, windows, first = self._task.conditions.horizon.edges_h, [], 0
        choices = (len(edges_h) - 1) * sum(len(catalogue.sets) for catalogue in self._catalogues)
        is_small = self._model_is_exact and choices <= _ONE_WINDOW_CHOICES
        while not is_small and edges_h[-1] - edges_h[first] > _ONE_WINDOW_H:
            settled, stop = np.searchsorted(edges_h - edges_h[first] + 1e-6, [_SETTLED_H, _SETTLED_H + _AHEAD_H])
            windows.append((range(first, stop), int(settled) - first))
            first = int(settled)
        return [*windows, (range(first, len(edges_h) - 1), len(edges_h) - 1 - first)]

    def _looking_ahead(self, window: Window, outline: Outline) -> Window:
        task = self._task
        if window.steps.stop == len(task.conditions.horizon):
            return window._replace(end_m3=task.whole().end_m3, per_missing_m3=None)
        return window._replace(end_m3=outline.volume_m3[window.steps.stop], per_missing_m3=self._worth.per_missing_m3)

    def _after(self, window: Window, speeds: Floats) -> Window:
        """What the next window takes over once these steps are run."""
        task, first, past = self._task, window.steps.start, window.past
        stepped = run_steps(task.conditions, first, speeds, window.start_m3)
        for step, row in enumerate(speeds, start=first):
            past = task.switching.advance(past, step, row[None] > 0)[0]
        return window._replace(
            start_m3=task.conditions.stores.kept_m3(stepped.volume_m3[-1]),
            past=past,
            paid_kw=np.maximum(window.paid_kw, task.peaks_kw(first, stepped.power_kw.sum(axis=1))),
        )

    def _solve(self, window: Window, windows_left: int) -> Found | Breach:
        self._best = None
        if not self.hurried:
            self._solve_well(window, windows_left)
        if not isinstance(self._best, Found):
            self._keep(self._search(window, None, *_PASSES[0]))
        assert self._best is not None
        return self._best

    def _solve_well(self, window: Window, windows_left: int) -> None:
        is_whole = len(window.steps) == len(self._task.conditions.horizon)
        answer, seed = self._choose(window, is_whole, windows_left)
        self.exact = answer if is_whole and self._model_is_exact else None
        if seed is not None:
            self._keep(self._replayed(window, seed))
        # Without tanks a search can only find fixed speeds that add up better than those the model tried.
        may_improve = is_whole and not self._has_drives and not (self.exact and answer.optimal)
        if isinstance(self._best, Found) and not (self._has_tanks or may_improve):
            return
        for number, (within, nudge) in enumerate(_PASSES):
            around = self._best if isinstance(self._best, Found) else None
            if number and (around is None or self.hurried):
                break
            self._keep(self._search(window, seed if around is None else around.speeds, within, nudge))

    def _choose(self, window: Window, is_whole: bool, windows_left: int) -> Choice:
        """The model gets half of this window's share of the time that is left."""
        effort = _SEED if self._has_tanks else _ROUGH if not is_whole else _EXACT if self._model_is_exact else _CLOSE
        remaining_s = self._deadline.remaining_s
        deadline = Deadline(None if remaining_s is None else remaining_s / windows_left / 2 + 1e-3)
        choice = choose(self._task, self._catalogues, window, self._solver, effort, deadline.remaining_s)
        self._cut_short |= deadline.passed and not (choice.answer.optimal or choice.answer.infeasible)
        return choice

    def _keep(self, found: Found | Breach) -> None:
        """The cheaper schedule; or of two failures, the later."""

        def rank(outcome: Found | Breach) -> tuple[bool, float]:
            return (True, -outcome.elapsed_h) if isinstance(outcome, Breach) else (False, outcome.value)

        self._best = found if self._best is None else min(found, self._best, key=rank)

    def _replayed(self, window: Window, speeds: Floats) -> Found | Breach:
        """A search with no choice."""
        guide = Guide(lambda place: speeds[[place]], lambda: 1, self._worth.linear(window), 1, window.paid_kw)
        return search(self._task, self._stepper, window, guide)

    def _search(self, window: Window, seed: Floats | None, within: float, nudge: float) -> Found | Breach:
        task, stores = self._task, self._task.conditions.stores

        def modes_at(place: int) -> Floats:
            if seed is None:
                return candidates.spread(self._catalogues, window.steps[place], self._most_modes)
            return candidates.near(self._catalogues, window.steps[place], seed, place, nudge, self._most_modes)

        expected_kw = window.paid_kw
        if seed is not None and len(expected_kw):
            power_kw = run_steps(task.conditions, window.steps.start, seed, window.start_m3).power_kw.sum(axis=1)
            expected_kw = np.maximum(expected_kw, task.peaks_kw(window.steps.start, power_kw))
        on_grid = None if self.hurried else self._worth.on_grid(window)
        guide = Guide(
            modes_at,
            lambda: self._search_effort(window),
            on_grid or self._worth.linear(window),
            _GRID_TRUST if on_grid else 1,
            expected_kw,
            self._best if isinstance(self._best, Found) else None,
            within * ((stores.filled_m3(1.0) - stores.filled_m3(0.0)).max(initial=0) or np.inf),
        )
        return search(task, self._stepper, window, guide)

    def _search_effort(self, window: Window) -> int:
        network = self._task.conditions.network
        if self.hurried:
            return _HURRIED_PATHS * self._most_modes
        work = _SOLVING_WORK / network.link_count if self._has_tanks else _LOOKUP_WORK / (network.unit_count + 8)
        if self._task.conditions.horizon.hours > _ONE_WINDOW_H:
            work *= _ROLLING_SHARE
        return max(int(work / len(window.steps)), _HURRIED_PATHS * self._most_modes)
