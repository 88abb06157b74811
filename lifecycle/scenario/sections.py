"""The sections of `scenario.toml` that are not tables."""

import re
from typing import Annotated, Literal

from pydantic import Field, field_validator

from lifecycle.scenario.base import CalendarMonth, Count, Fraction, GrowthPct, NonNegative, Positive, Record


class Demand(Record):
    """Growth and the monthly factors also scale the demands at nodes; `hourly` shapes `flow_m3h` alone."""

    flow_m3h: NonNegative | None = None
    growth_pct_per_year: GrowthPct = 0.0
    growth_pct_per_year_sd: Annotated[float, Field(ge=0, le=10)] = 0.0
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
    # How often `control_rules` are tested; by default ten times in a hydraulic step, as in EPANET.
    rule_step_minutes: Annotated[float, Field(ge=1 / 60)] | None = None
    # For `simulate`: how long it runs, and the times at which it solves the network whatever else happens.
    duration_h: Positive = 24.0
    report_step_minutes: Annotated[float, Field(ge=1, le=24 * 60)] = 60.0

    @property
    def rule_step_s(self) -> int:
        return max(round(60 * (self.rule_step_minutes or self.hydraulic_step_minutes / 10)), 1)


class PressureDemand(Record):
    """Wagner's law: a node gets nothing at the minimum pressure, and its whole demand from the required one up."""

    min_pressure_m: float = 0.0
    required_pressure_m: float
    exponent: Annotated[float, Field(ge=0.1, le=3)] = 0.5


class Caveat(Record):
    """Something that the scenario leaves out or approximates. Every report repeats it."""

    text: Annotated[str, Field(min_length=1)]


class Uncertainty(Record):
    """How the samples are drawn. The spreads themselves stand beside their rates."""

    # Between the same rate of any two wells, pump models or pipes: 0 is independent, 1 is in step.
    correlation: Fraction = 0.5
    # How long a pump that fails suddenly stays out.
    repair_months: Annotated[int, Field(ge=1)] = 1


class Plan(Record):
    start: str = "2027-01"
    years: Annotated[float, Field(gt=0, le=100)] = 25
    objective: Literal["energy", "cost"] = "energy"
    max_replacements: Count | None = None
    max_rehabilitations: Count | None = None
    budget_per_year: NonNegative | None = None
    max_jobs_per_month: Count | None = None
    no_work_months: tuple[CalendarMonth, ...] = ()
    firm_capacity_factor: Positive | None = None
    work_price_growth_pct_per_year: GrowthPct = 0.0
    discount_rate: Annotated[float, Field(ge=0, lt=1)] = 0.0
    # Do the scenario's `jobs` and no others: prices a programme that is already decided.
    only_fixed_jobs: bool = False
    # The fixed-interval baseline's interval. Without it, the shortest that keeps the caps.
    baseline_interval_years: Positive | None = None

    @field_validator("start")
    @classmethod
    def _is_a_month(cls, start: str) -> str:
        if not (month := re.fullmatch(r"((?:19|2[01])[0-9]{2}-(?:0[1-9]|1[0-2]))(-01)?", start)):
            raise ValueError(f"'{start}' is not a month from 1900 to 2199. Write it like \"2027-01\".")
        return month[1]


class FileOptions(Record):
    """The `[files]` section. Each setting is used only where a file itself leaves the matter open."""

    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None

    @field_validator("encoding")
    @classmethod
    def _is_known(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(
                f"'{encoding}' is not a known encoding. Use a name such as windows-1251 or windows-1252."
            ) from None
        return encoding
