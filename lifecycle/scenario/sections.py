"""The sections of `scenario.toml` that are not tables."""

from typing import Annotated, Literal

from pydantic import Field

from lifecycle.scenario.base import Count, NonNegative, Positive, Record


class Demand(Record):
    """Growth and the monthly factors also scale the demands at nodes; `hourly` shapes `flow_m3h` alone."""

    flow_m3h: NonNegative | None = None
    growth_pct_per_year: Annotated[float, Field(gt=-100, le=100)] = 0.0
    monthly: Annotated[tuple[NonNegative, ...], Field(min_length=12, max_length=12)] = (1.0,) * 12
    hourly: Annotated[tuple[NonNegative, ...], Field(min_length=24, max_length=24)] = (1.0,) * 24


class Storage(Record):
    """A clear-water reservoir behind the outlets, drawn by `[demand]`."""

    volume_m3: NonNegative
    initial_m3: NonNegative | None = None
    reserve_m3: NonNegative = 0.0

    @property
    def start_m3(self) -> float:
        """Without `initial_m3`, the usable volume starts half full."""
        return (self.volume_m3 + self.reserve_m3) / 2 if self.initial_m3 is None else self.initial_m3


class Clock(Record):
    # The hour of the day that `solve` and `dispatch` stand for, and at which a schedule starts.
    start_hour: Annotated[float, Field(ge=0, lt=24)] = 0.0
    # The longest step over which tank levels are held still.
    hydraulic_step_minutes: Positive = 60.0


class Plan(Record):
    start: Annotated[str, Field(pattern=r"^(19|2\d)\d\d-(0[1-9]|1[0-2])$")] = "2027-01"
    years: Annotated[float, Field(gt=0, le=100)] = 25
    objective: Literal["energy", "cost"] = "energy"
    max_replacements: Count | None = None
    max_rehabilitations: Count | None = None
    budget_per_year: NonNegative | None = None
    max_jobs_per_month: Count | None = None
    discount_rate: Annotated[float, Field(ge=0, lt=1)] = 0.0
    # The fixed-interval baseline's interval. Without it, the shortest that keeps the caps.
    baseline_interval_years: Positive | None = None
