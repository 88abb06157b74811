"""The names that price files give to their clocks."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

# Hours ahead of UTC.
_OFFSETS_H = {
    **{"utc": 0, "gmt": 0, "z": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2},
    **{"eet": 2, "eest": 3, "msk": 3, "jst": 9, "kst": 9, "sgt": 8, "nzst": 12, "nzdt": 13},
    **{"awst": 8, "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11},
    **{"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "hst": -10},
}
# Names of a clock that follows summer time. In a header, Europeans write CET for that too.
_PREVAILING = {
    "cet|cest|mez|mesz": "Europe/Brussels",
    "eet|eest": "Europe/Helsinki",
    "wet|bst": "Europe/Lisbon",
    "ept|et|edt|eastern(?! standard)": "America/New_York",
    "cpt|ct|cdt|central(?! standard| europe)": "America/Chicago",
    "mpt|mt|mdt|mountain(?! standard)": "America/Denver",
    "ppt|pt|pdt|pacific(?! standard)": "America/Los_Angeles",
    "aedt": "Australia/Sydney",
    "nzt|nzdt": "Pacific/Auckland",
}
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])(\d\d?)(?::?(\d\d))?")
_TAG = re.compile(rf" *\(?\b({'|'.join(name for name in _OFFSETS_H if name != 'z')})\)?$", re.IGNORECASE)
# Tried first for a file that gives offsets only; any zone with the same offsets would serve.
_USUAL_ZONES = ("UTC", *_PREVAILING.values())


def clock_of_cell(text: str, local: ZoneInfo | None) -> tzinfo | None:
    """The clock that a cell names, such as `EST`, `+01:00` or `Europe/Oslo`; None if it is not known."""
    name = text.strip("() ").casefold().replace("−", "-")
    # Some abbreviations stand for several zones, and the field's own goes first.
    for season in (datetime(2025, month, 1, tzinfo=local) for month in (1, 7) if local):
        if name == (season.tzname() or "").casefold():
            return timezone(season.utcoffset() or timedelta(), name.upper())
    if name in _OFFSETS_H:
        return timezone(timedelta(hours=_OFFSETS_H[name]), name.upper())
    if (parts := _OFFSET.fullmatch(name)) and int(parts[2]) <= 14:
        return timezone(int(f"{parts[1]}1") * timedelta(hours=int(parts[2]), minutes=int(parts[3] or 0) % 60))
    named = next((zone for zone in available_timezones() if zone.casefold() == name), None) or _prevailing(name)
    return ZoneInfo(named) if named else None


def split_tag(cell: str) -> tuple[str, str]:
    """A time without the name of its clock, and that name: `02:00 (CEST)`."""
    tag = _TAG.search(cell)
    return (cell[: tag.start()], tag[1]) if tag else (cell, "")


def zone_in_header(header: str, local: ZoneInfo | None) -> tzinfo | None:
    """The clock that the words of a header name."""
    if fixed := re.search(r"(?:utc|gmt) ?[+-]\d\d?(?::?\d\d)?(?![\d:])", header):
        return clock_of_cell(fixed[0], local)
    named = re.search(r"\b(africa|america|asia|australia|europe|pacific)/[a-z ]+", header)
    if named and (zone := clock_of_cell(named[0].strip().replace(" ", "_"), local)):
        return zone
    if prevailing := _prevailing(header):
        return ZoneInfo(prevailing)
    if "utc" in header or "gmt" in header:
        return ZoneInfo("UTC")
    if standard := re.search(r"\b(eastern|central|mountain|pacific) standard", header):
        return clock_of_cell(f"{standard[1][0]}st", None)
    return next((clock_of_cell(word, local) for word in re.findall(r"[a-z]{3,}", header) if word in _OFFSETS_H), None)


def zone_showing(moments: Sequence[datetime]) -> str | None:
    """A time zone whose clock shows these times with the offsets that they have."""
    offsets_h = {(moment.utcoffset() or timedelta()) / timedelta(hours=1) for moment in moments}
    # These names count westwards.
    fixed = [f"Etc/GMT{-int(hours):+d}" if hours else "UTC" for hours in offsets_h if hours in range(-12, 15)]
    for name in (*fixed, *_USUAL_ZONES, *sorted(available_timezones())):
        zone = ZoneInfo(name)
        if all(moment.astimezone(zone).utcoffset() == moment.utcoffset() for moment in moments):
            return name
    return None


def clock_name(zone: tzinfo) -> str:
    """For a reader, to whom Etc/GMT-10 would not say UTC+10."""
    name = str(zone)
    if name.startswith("Etc/") or (isinstance(zone, timezone) and not name.startswith("UTC")):
        return f"{timezone(zone.utcoffset(datetime(2025, 1, 1)) or timedelta())} all year"
    return name


def _prevailing(text: str) -> str | None:
    return next((zone for names, zone in _PREVAILING.items() if re.search(rf"\b({names})\b", text)), None)
