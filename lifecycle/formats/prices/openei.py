"""A record of the OpenEI Utility Rate Database: its energy and demand charges, and a list of the rest."""

import json
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import groupby
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from lifecycle.errors import InputError, Problem
from lifecycle.formats.prices.price_file import PriceFile
from lifecycle.formats.text import decode
from lifecycle.scenario.sections import FileOptions
from lifecycle.scenario.tariff import DemandCharge, Period
from lifecycle.scenario.windows import Window, clock_text

_NOT_MODELLED = {
    "fixedmonthlycharge": "the fixed monthly charge",
    "fixedchargefirstmeter": "the fixed charge",
    "fixedchargeeaaddl": "the charge for further meters",
    "minmonthlycharge": "the minimum monthly charge",
    "mincharge": "the minimum charge",
    "annualmincharge": "the minimum annual charge",
    "coincidentratestructure": "the coincident demand charge",
    "demandratchetpercentage": "the demand ratchet",
    "lookbackpercent": "the demand look-back",
    "demandreactivepowercharge": "the reactive power charge",
    "demandwindow": "the minutes over which demand is metered",
    "fueladjustmentsmonthly": "the monthly fuel adjustments",
    "energyattrs": "the notes on energy charges",
    "demandattrs": "the notes on demand charges",
    "fixedattrs": "the notes on fixed charges",
    "peakkwcapacitymin": "the least kW of an eligible customer",
    "peakkwcapacitymax": "the most kW of an eligible customer",
    "peakkwhusagemin": "the least kWh of an eligible customer",
    "peakkwhusagemax": "the most kWh of an eligible customer",
}

ByMonth = Field(min_length=12, max_length=12)
# The number of the period in force, by month and hour.
Schedule = Annotated[list[Annotated[list[int], Field(min_length=24, max_length=24)]], ByMonth]


class _Tier(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)

    rate: float = 0.0
    adj: float = 0.0


Structure = list[Annotated[list[_Tier], Field(min_length=1)]]


class _Rate(BaseModel):
    model_config = ConfigDict(extra="allow", defer_build=True)

    energyratestructure: Structure
    energyweekdayschedule: Schedule
    energyweekendschedule: Schedule
    demandratestructure: Structure = []
    demandweekdayschedule: Schedule | None = None
    demandweekendschedule: Schedule | None = None
    flatdemandstructure: Structure = []
    flatdemandmonths: Annotated[list[int], ByMonth] = [0] * 12
    enddate: Any = None


def read_rate_record(content: bytes, name: str, options: FileOptions) -> PriceFile:
    """Takes the record alone, or the answer of the API that holds just one."""
    rate = _rate(decode(content, name, options).text, name)
    energy = _priced_windows(rate, "energy", name)
    periods = [Period(**dict(window), price_per_kwh=price) for price, windows in energy for window in windows]
    charged = [
        (per_kw, windows)
        for kind in ("flatdemand", "demand")
        if getattr(rate, _structure_key(kind)) and _is_per_kw(rate, kind)
        for per_kw, windows in _priced_windows(rate, kind, name)
    ]
    charges = [DemandCharge(per_kw=per_kw, periods=tuple(windows)) for per_kw, windows in charged if per_kw > 0]
    left_out = list(_left_out(rate))
    if any(per_kw < 0 for per_kw, _ in charged):
        left_out.append("credits on demand")
    remarks = [f"{name} also holds what is not modelled: {'; '.join(left_out)}."] if left_out else []
    if isinstance(rate.enddate, int) and 0 < rate.enddate < 1e10:
        remarks.append(f"The rate in {name} holds until {datetime.fromtimestamp(rate.enddate, UTC):%Y-%m-%d}.")
    return PriceFile(name, "USD", tuple(remarks), periods=tuple(periods), demand_charges=tuple(charges))


def _rate(text: str, name: str) -> _Rate:
    mend = "Save one record as the OpenEI API gives it with detail=full."
    try:
        record = json.loads(text)
    except (ValueError, RecursionError) as error:
        row = getattr(error, "lineno", None)
        raise InputError(Problem("This is not valid JSON.", mend, name, row)) from None
    records = record.get("items", record) if isinstance(record, dict) else record
    if isinstance(records, list):
        if len(records) != 1:
            raise InputError(Problem(f"The file holds {len(records)} rate records.", mend, name))
        record = records[0]
    try:
        return _Rate.model_validate(record)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"])) or None
        message = f"This is not a whole OpenEI rate record ({first['msg'].lower()})."
        raise InputError(Problem(message, mend, name, column=key)) from None


def _structure_key(kind: str) -> str:
    return "flatdemandstructure" if kind == "flatdemand" else f"{kind}ratestructure"


def _demand_unit(rate: _Rate, kind: str) -> Any:
    key = "flatdemandunit" if kind == "flatdemand" else "demandrateunit"
    return getattr(rate, key, None) or getattr(rate, "demandunits", None) or "kW"


def _is_per_kw(rate: _Rate, kind: str) -> bool:
    return str(_demand_unit(rate, kind)).lower() == "kw"


def _priced_windows(rate: _Rate, kind: str, name: str) -> list[tuple[float, list[Window]]]:
    """Each period's price in its first tier, and when it applies."""
    key = _structure_key(kind)
    structure = getattr(rate, key)
    if kind == "flatdemand":
        schedules = {"mon-sun": [[period] * 24 for period in rate.flatdemandmonths]}
    else:
        schedules = {days: getattr(rate, f"{kind}{days}schedule") for days in ("weekday", "weekend")}
    months: dict[tuple[int, str, int, int], list[int]] = defaultdict(list)
    for days, schedule in schedules.items():
        if schedule is None or any(period not in range(len(structure)) for day in schedule for period in day):
            mend = "Download the record again."
            raise InputError(Problem("Its schedule is missing or names no such period.", mend, name, column=key))
        for month, day in enumerate(schedule, start=1):
            for period, run in groupby(range(24), key=day.__getitem__):
                hours = list(run)
                months[period, days, hours[0], hours[-1] + 1].append(month)
    windows = defaultdict(list)
    for (period, days, first, last), numbers in months.items():
        hours_of_day = {"from": clock_text(first * 60), "to": clock_text(last * 60)}
        windows[period].append(Window.model_validate({**hours_of_day, "days": days, "months": numbers}))
    return [(structure[period][0].rate + structure[period][0].adj, spans) for period, spans in windows.items()]


def _left_out(rate: _Rate) -> Iterator[str]:
    for kind in ("energy", "flatdemand", "demand"):
        key = _structure_key(kind)
        if any(len(tiers) > 1 for tiers in getattr(rate, key)):
            yield f"tiers after the first, whose rate is used throughout ({key})"
        if kind != "energy" and getattr(rate, key) and not _is_per_kw(rate, kind):
            yield f"a demand charge per {_demand_unit(rate, kind)} ({key})"
    for key, meaning in _NOT_MODELLED.items():
        value = getattr(rate, key, None)
        if any(value) if isinstance(value, list) else value:
            yield f"{meaning} ({key}{'' if isinstance(value, list | dict) else f' = {value}'})"
