"""The times of a price file's rows as intervals of real time, through both clock changes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from itertools import chain, groupby, pairwise
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from lifecycle.errors import InputError
from lifecycle.formats.prices.layout import Sheet, is_date, is_time
from lifecycle.formats.tables.dates import DateReader
from lifecycle.formats.tables.numbers import CellError
from lifecycle.scenario.sections import FileOptions
from lifecycle.scenario.windows import MINUTES_PER_DAY

_MINUTE = timedelta(minutes=1)
_RANGE = re.compile(r"(?<=[\d)mM]) +[-–] +|(?<=^\d\d:\d\d)[-–]")
_END = re.compile(r"end(?!ar)|(?<![a-z])(to|bis|until|till|fin)(?![a-z])|конец|кінець")
_OFFSETS_H = {"wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3}
_TAG = re.compile(rf" *\(?\b({'|'.join(_OFFSETS_H)})\)?$", re.IGNORECASE)
_ZONE_NAMES = {
    r"\b(cest?|cet|mez)\b": "Europe/Brussels",
    r"\b(eest|eet)\b": "Europe/Helsinki",
    r"\b(wet|bst)\b": "Europe/Lisbon",
    r"utc|gmt": "UTC",
}
# Tried first for a file that gives offsets only; any zone with the same offsets would serve.
_USUAL_ZONES = (*_ZONE_NAMES.values(), "America/New_York", "America/Chicago", "America/Los_Angeles")
# Without end times, so many equal steps in a row are taken for the file's resolution and not for gaps.
_STEPS_THAT_PROVE = {60: 2, 30: 4, 15: 4}


@dataclass(frozen=True)
class Interval:
    """Minutes since 1970 in UTC, for the row of a sheet at `index`."""

    from_minute: int
    to_minute: int
    index: int


@dataclass(frozen=True)
class Timing:
    intervals: list[Interval]
    timezone: str | None
    # Rows at a time that the clocks skip.
    skipped: list[int]


def read_times(sheet: Sheet, options: FileOptions, local_zone: str | None) -> Timing:
    """Times are on the clock that the file names, or else on the local one. Intervals come in order."""
    column, cells = _time_cells(sheet)
    starts, ends = _moments(sheet, column, cells, options)
    own_zone = _zone_in_header(sheet, column)
    if own_zone is None and local_zone is None:
        own_zone = _zone_of_offsets(sheet, starts)
    zone = ZoneInfo(own_zone or local_zone or "UTC")
    order = list(range(len(starts)))
    wall = [start.replace(tzinfo=None) for start in starts]
    if sum(later < earlier for earlier, later in pairwise(wall)) > len(wall) / 2:
        order.reverse()
    seen: set[datetime] = set()
    intervals, skipped = [], []
    for index in order:
        start = starts[index]
        if start.tzinfo is None:
            # The hour that comes twice in autumn is told by the order of its rows.
            start = start.replace(tzinfo=zone, fold=int(start in seen))
            if start.astimezone(UTC).astimezone(zone).replace(tzinfo=None) != wall[index]:
                skipped.append(index)
                continue
        seen.add(wall[index])
        minute, end = round(start.timestamp() / 60), ends[index]
        intervals.append(Interval(minute, minute + (_length(start, end, zone) if end else 0), index))
    intervals.sort(key=lambda interval: interval.from_minute)
    return Timing(_with_inferred_ends(sheet, intervals), own_zone, skipped)


def _time_cells(sheet: Sheet) -> tuple[int, list[list[Any]]]:
    """The column in which times start, and each row's start with its end, if it has one."""
    first, names = sheet.rows[0][1], [header.casefold() for header in sheet.headers]
    dates = [column for column, cell in enumerate(first) if is_date(cell)]
    times = [column for column, cell in enumerate(first) if is_time(cell)]
    # Where both are given, UTC is surer than local time.
    timed = sorted(times or dates, key=lambda column: "utc" not in names[column])
    starts = [column for column in timed if not _END.search(names[column])]
    if not (starts and dates):
        mend = "Give the date and time at which each price starts."
        raise InputError(sheet.problem("No column holds start times.", mend, sheet.rows[0][0]))
    same_clock = [column for column in timed if ("utc" in names[column]) == ("utc" in names[starts[0]])]
    columns = [starts[0], *[column for column in same_clock if column not in starts][:1]]

    def of_row(cells: list[Any]) -> list[Any]:
        parts = [part for column in columns for part in _ends_of(cells[column])][:2]
        day = cells[dates[0]] if times else str(parts[0]).split(" ")[0]
        day = day.isoformat()[: len("2027-01-15")] if isinstance(day, date) else day
        return [f"{day} {part}" if is_time(part) else part for part in parts]

    return starts[0], [of_row(cells) for _, cells in sheet.rows]


def _ends_of(cell: Any) -> list[Any]:
    return _RANGE.split(cell) if isinstance(cell, str) else [cell]


def _moments(
    sheet: Sheet, column: int, cells: list[list[Any]], options: FileOptions
) -> tuple[list[datetime], list[datetime | None]]:
    if sheet.headers[column].startswith("MTU"):  # ENTSO-E puts the day first.
        options = options.replace(date_order="dmy")
    untagged = {cell: _untagged(cell) for cell in set(chain.from_iterable(cells))}
    reader = DateReader((text for text, _ in untagged.values()), options)
    moments: dict[Any, datetime] = {}
    for (number, _), row in zip(sheet.rows, cells, strict=True):
        for position, cell in enumerate(row):
            if cell in moments or (position and cell == ""):
                continue
            text, offset = untagged[cell]
            try:
                moment = reader.read(text)
            except CellError as error:
                raise InputError(sheet.problem(error.message, error.mend, number, column)) from None
            if not 1900 <= moment.year < 3000:
                mend = "Check its year."
                raise InputError(sheet.problem(f"'{cell}' is out of range.", mend, number, column))
            # A workbook's 06:00 may be 05:59:59.999, and an end may be written 06:59:59.
            moment = (moment + _MINUTE / 2).replace(second=0, microsecond=0)
            moments[cell] = moment.replace(tzinfo=offset) if offset else moment
    return [moments[row[0]] for row in cells], [moments.get(row[-1]) if row[1:] else None for row in cells]


def _untagged(cell: Any) -> tuple[Any, tzinfo | None]:
    if isinstance(cell, str) and (tag := _TAG.search(cell)):
        return cell[: tag.start()], timezone(timedelta(hours=_OFFSETS_H[tag[1].lower()]))
    return cell, None


def _zone_in_header(sheet: Sheet, column: int) -> str | None:
    header = sheet.headers[column].casefold().replace("_", " ")
    if fixed := re.search(r"(?:utc|gmt) ?([+-](?:0?\d|1[0-2]))(?::?00)?(?![\d:])", header):
        return _fixed_zone(int(fixed[1]))
    for pattern, name in _ZONE_NAMES.items():
        if re.search(rf"(?:{pattern})(?! ?[+-]\d)", header):
            return name
    # SMARD keeps German time without saying so.
    is_smard = any(re.search(r"mwh\] .*(auflösungen|resolutions)", name.casefold()) for name in sheet.headers)
    return "Europe/Berlin" if is_smard else None


def _fixed_zone(offset_h: int) -> str:
    return f"Etc/GMT{-offset_h:+d}" if offset_h else "UTC"  # These names count westwards.


def _zone_of_offsets(sheet: Sheet, starts: Sequence[datetime]) -> str | None:
    """A zone whose clock shows the times as the file writes them, if they carry offsets."""
    marked = [start for start in starts if start.tzinfo]
    if not marked:
        return None
    offsets_h = {(start.utcoffset() or timedelta()) / timedelta(hours=1) for start in marked}
    fixed = [_fixed_zone(int(hours)) for hours in offsets_h if hours in range(-12, 15)]
    for name in (*fixed, *_USUAL_ZONES, *sorted(available_timezones())):
        zone = ZoneInfo(name)
        if all(start.astimezone(zone).utcoffset() == start.utcoffset() for start in marked):
            return name
    mend = "Set tariff.timezone to that of the field."
    raise InputError(sheet.problem("The offsets from UTC are those of no time zone.", mend))


def _length(start: datetime, end: datetime, zone: ZoneInfo) -> int:
    """In minutes; 0 for an end that is not after the start, as files have next to a clock change."""
    minutes = (end.replace(tzinfo=end.tzinfo or zone) - start.astimezone(UTC)) // _MINUTE
    if end.tzinfo is None:
        on_clock = (end - start.replace(tzinfo=None)) // _MINUTE
        if on_clock < 0 and end.date() == start.date() and end.time() == time():  # Up to "00:00".
            on_clock += MINUTES_PER_DAY
        # Within a day, the end may be written on the clock before the change or on the one after it.
        if minutes <= 0 or on_clock < minutes < MINUTES_PER_DAY:
            minutes = on_clock
    return max(minutes + (minutes % 5 == 4), 0)  # An end written as 06:59.


def _with_inferred_ends(sheet: Sheet, intervals: list[Interval]) -> list[Interval]:
    """A row without an end lasts one step of the file's resolution there, so that a gap stays a gap."""
    if all(interval.to_minute > interval.from_minute for interval in intervals):
        return intervals
    starts = sorted({interval.from_minute for interval in intervals})
    steps = [later - earlier for earlier, later in pairwise(starts)]
    if not steps:
        raise InputError(sheet.problem("One start time does not say how long a price holds.", "Add its end."))
    resolution = shortest = min(steps)
    lengths = []
    for step, run in groupby(steps):
        count = len(list(run))
        if step == shortest or count >= _STEPS_THAT_PROVE.get(step, len(starts)):
            resolution = step
        lengths += [min(step, resolution)] * count
    length_from = dict(zip(starts, [*lengths, resolution], strict=True))
    return [
        row
        if row.to_minute > row.from_minute
        else replace(row, to_minute=row.from_minute + length_from[row.from_minute])
        for row in intervals
    ]
