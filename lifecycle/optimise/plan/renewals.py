"""Renewals as the search handles them."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from lifecycle.hydraulics import Network
from lifecycle.simulate.ageing import Ageing
from lifecycle.simulate.jobs import Job, Rehabilitation, Replacement, carrying_out, jobs_of

REHABILITATION = -1


class Renewal(NamedTuple):
    month: int
    unit: int
    model: int

    @property
    def job(self) -> Job:
        return Rehabilitation(self.month, self.unit) if self.model == REHABILITATION else Replacement(*self)


def renewing(renewals: Iterable[Renewal]) -> Callable[[Ageing], Ageing]:
    return carrying_out(renewal.job for renewal in renewals)


def fixed_renewals(network: Network) -> list[Renewal]:
    jobs = jobs_of(network, network.scenario.jobs)
    return [Renewal(job.month, job.unit, getattr(job, "model", REHABILITATION)) for job in jobs]
