"""The tables that say what a utility must do and may not do: its fixed jobs, licences and limits."""

import datetime
from typing import Annotated, Literal

from pydantic import Field, field_validator

from lifecycle.physics.constants import MONTHS_PER_YEAR
from lifecycle.scenario.base import CalendarMonth, Count, Id, NonNegative, Positive, Record, first_of_month
from lifecycle.scenario.substances import substance_name


def months_after(start: str, day: datetime.date) -> int:
    """The number of the month that holds `day`, where month 0 is `start`, such as "2027-01"."""
    return (day.year - int(start[:4])) * MONTHS_PER_YEAR + day.month - int(start[5:7])


class Job(Record):
    """Work that is already decided. `well` may name a booster; `pump` defaults to the model in place."""

    # The other columns of a plan's events.csv.
    ignored_columns = ("cost", "fixed", "reason", "saving_kwh_per_year", "saving_per_year", "payback_years")

    month: Count | None = None
    date: datetime.date | None = None
    well: Id | None = None
    action: Literal["replace", "rehabilitate", "fit_drive", "drill", "retire", "clean"]
    pump: Id | None = None
    pipe: Id | None = None
    price: NonNegative | None = None

    _month_alone_is_a_date = field_validator("date", mode="before")(first_of_month)

    def month_from(self, start: str) -> int:
        """The job's month, counted from `start`."""
        return months_after(start, self.date) if self.date else self.month or 0


class Licence(Record):
    """The most that a group of wells may abstract. Without `wells`, the group is all of them."""

    id: Id
    wells: tuple[Id, ...] = ()
    max_m3_per_year: NonNegative | None = None
    max_m3_per_day: NonNegative | None = None
    first_month: CalendarMonth = 1


class QualityLimit(Record):
    """The most of a conservative substance in the blend of the wells' water."""

    substance: Id
    max_mg_l: Annotated[float, Field(ge=0)]
    basis: Literal["mode", "month"] = "mode"

    @field_validator("substance")
    @classmethod
    def _as_in_a_key(cls, name: str) -> str:
        return substance_name(name).removesuffix("_mg_l") or name


class ControlPoint(Record):
    """A place, such as a wetland or a neighbour's well, where the wells may lower the water only so far."""

    id: Id
    aquifer: Id
    x_m: float
    y_m: float
    max_drawdown_m: Positive
