"""The renewals that a plan may choose from, their prices, and the caps on them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from lifecycle.arrays import column
from lifecycle.errors import InputError, Problem
from lifecycle.hydraulics import Network
from lifecycle.optimise.plan.renewals import REHABILITATION, Renewal, fixed_renewals
from lifecycle.physics.constants import MONTHS_PER_YEAR

# What a job takes from a cap: (the cap's key in `[plan]`, the year or month that it is for or else 0).
Account = tuple[str, int]


class Work:
    """The jobs that are fixed, and those that each pump place is open to."""

    def __init__(self, network: Network, objective: str, months: int) -> None:
        self._network, self._plan = network, network.scenario.plan
        plan = self._plan
        self._rehab_price = column(network.scenario.wells, "rehab_price")
        self.warnings: list[str] = []
        self.fixed = [job for job in fixed_renewals(network) if job.month < months]
        if late := len(network.scenario.jobs) - len(self.fixed):
            self.warnings.append(f"{late} of the fixed jobs fall after the horizon, and are left out.")
        uncapped = objective == "energy" and plan.budget_per_year is None and not plan.only_fixed_jobs
        if uncapped and plan.max_replacements is None:
            raise InputError(
                Problem(
                    "With the objective 'energy' and no cap on work, new pumps would be free.",
                    "Set plan.max_replacements or plan.budget_per_year, or use --objective cost.",
                    column="plan.objective",
                )
            )
        # By pump place: the models that may go in, and REHABILITATION if the well may be cleaned.
        self.options = [self._options(unit, uncapped) for unit in range(network.unit_count)]
        possible = [Renewal(0, unit, model) for unit, models in enumerate(self.options) for model in models]
        self.dearest_price = max(map(self.price, possible), default=0.0)
        self._unpriced = [job for job in (*self.fixed, *possible) if np.isnan(self.price(job))]
        if objective == "cost" or plan.budget_per_year is not None:
            self._require_prices()
        self._fixed_use: dict[Account, float] = defaultdict(float)
        for account, amount in (claim for job in self.fixed for claim in self.takes(job)):
            self._fixed_use[account] += amount
        for name in sorted({name for (name, _), used in self._fixed_use.items() if used > getattr(plan, name)}):
            self.warnings.append(f"The fixed jobs alone exceed plan.{name}. They are kept, and nothing is added there.")
        self.warnings = list(dict.fromkeys(self.warnings))

    def price(self, job: Renewal) -> float:
        """NaN where the scenario gives none."""
        return float(
            self._rehab_price[job.unit] if job.model == REHABILITATION else self._network.pumps.price[job.model]
        )

    def outlay(self, jobs: Sequence[Renewal]) -> float:
        """What the jobs cost, not discounted; or their number, where the scenario lacks prices."""
        return float(len(jobs) if self._unpriced else sum(map(self.price, jobs)))

    def takes(self, job: Renewal) -> Iterator[tuple[Account, float]]:
        """What a job takes from each cap that the scenario sets. Budget years count from the plan's start."""
        claims = [
            ("max_rehabilitations" if job.model == REHABILITATION else "max_replacements", 0, 1.0),
            ("budget_per_year", job.month // MONTHS_PER_YEAR, self.price(job)),
            ("max_jobs_per_month", job.month, 1.0),
        ]
        return (((name, when), amount) for name, when, amount in claims if getattr(self._plan, name) is not None)

    def room(self, account: Account) -> float:
        """What the fixed jobs leave of a cap."""
        return max(getattr(self._plan, account[0]) - self._fixed_use.get(account, 0), 0)

    def keeps_caps(self, chosen: Iterable[Renewal]) -> bool:
        """Whether these jobs fit beside the fixed ones."""
        used: dict[Account, float] = {}
        return all(self.book(job, used) for job in chosen)

    def book(self, job: Renewal, used: dict[Account, float]) -> bool:
        """Add a job to what is `used` of the caps, if it fits."""
        totals = {account: used.get(account, 0) + amount for account, amount in self.takes(job)}
        fits = all(total <= self.room(account) + 1e-9 for account, total in totals.items())
        if fits:
            used.update(totals)
        return fits

    def _options(self, unit: int, uncapped: bool) -> list[int]:
        network, plan = self._network, self._plan
        row = network.scenario.units[unit]
        if plan.only_fixed_jobs or not row.available:
            return []
        options = list(dict.fromkeys(network.pumps.index[name] for name in (row.pump, *row.replacement_pumps)))
        if not network.pumps.wear_pct_per_year[options[0]]:
            options = options[1:]
        if plan.max_replacements == 0:
            options = []
        if unit < network.wells.count and plan.max_rehabilitations != 0 and self._may_rehabilitate(unit, uncapped):
            options.append(REHABILITATION)
        return options

    def _may_rehabilitate(self, unit: int, uncapped: bool) -> bool:
        well = self._network.scenario.wells[unit]
        if not well.clogging_per_year and well.new_specific_capacity_m2h is None:
            return False
        if not well.rehab_recovery:
            if well.rehab_recovery is None and (well.rehab_price is not None or self._plan.max_rehabilitations):
                self.warnings.append("Wells without a rehab_recovery are never rehabilitated in this plan.")
            return False
        if uncapped and self._plan.max_rehabilitations is None:
            self.warnings.append(
                "No well is rehabilitated, since nothing caps that work: set plan.max_rehabilitations or a budget."
            )
            return False
        return True

    def _require_prices(self) -> None:
        network = self._network
        places = dict.fromkeys(
            f"wells.{network.unit_ids[job.unit]}.rehab_price"
            if job.model == REHABILITATION
            else f"pumps.{network.pumps.rows[job.model].id}.price"
            for job in self._unpriced
        )
        if places:
            message, mend = "A budget or the objective 'cost' needs this price.", "Give it there, or under [defaults]."
            raise InputError(*(Problem(message, mend, column=place) for place in places))
