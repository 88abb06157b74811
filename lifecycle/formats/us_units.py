"""The US customary counterpart of each unit, for text and for the names of keys and columns."""

import re
from typing import Any, NamedTuple

from lifecycle.formats.tables.units import FOOT_M, GPM_M3H, PSI_M, US_GALLON_M3
from lifecycle.physics.constants import GRAVITY_M_S2

_MILLION_GALLONS_M3 = 1e6 * US_GALLON_M3
_POUND_KG = 0.45359237


class Counterpart(NamedTuple):
    """`factor` times a value in the SI unit gives it in this one."""

    label: str
    factor: float
    # The same two units at the end of a key, where keys have them.
    si_ending: str = ""
    ending: str = ""


PSI = Counterpart("psi", 1 / PSI_M, "m", "psi")
GALLONS = Counterpart("gal", 1 / US_GALLON_M3)
SQUARE_FEET_A_DAY = Counterpart("ft²/day", 24 / FOOT_M**2, "m2h", "ft2_day")
# By the SI unit as it is printed.
COUNTERPARTS = {
    "m": Counterpart("ft", 1 / FOOT_M, "m", "ft"),
    "mm": Counterpart("in", 12e-3 / FOOT_M, "mm", "in"),
    "km": Counterpart("mi", 1e3 / 5280 / FOOT_M),
    "m²": Counterpart("ft²", FOOT_M**-2),
    "m³": Counterpart("MG", 1 / _MILLION_GALLONS_M3, "m3", "mg"),
    "/m³": Counterpart("/MG", _MILLION_GALLONS_M3, "per_m3", "per_mg"),
    "m³/s": Counterpart("cfs", FOOT_M**-3),
    "m³/h": Counterpart("gpm", 1 / GPM_M3H, "m3h", "gpm"),
    "l/s": Counterpart("gpm", 3.6 / GPM_M3H),
    "m³/day": Counterpart("MGD", 1 / _MILLION_GALLONS_M3, "m3_day", "mgd"),
    "m³/year": Counterpart("MG/year", 1 / _MILLION_GALLONS_M3),
    "m²/h": Counterpart("gpm/ft", FOOT_M / GPM_M3H, "m2h", "gpm_ft"),
    "m²/day": Counterpart("ft²/day", FOOT_M**-2, "m2_day", "ft2_day"),
    "m/s": Counterpart("ft/s", 1 / FOOT_M, "m_s", "ft_s"),
    "m/h": Counterpart("ft/h", 1 / FOOT_M),
    "m/day": Counterpart("ft/day", 1 / FOOT_M, "m_day", "ft_day"),
    "m/year": Counterpart("ft/year", 1 / FOOT_M),
    "mm/year": Counterpart("in/year", 12e-3 / FOOT_M),
    "h/m²": Counterpart("ft/gpm", GPM_M3H / FOOT_M, "h_m2", "ft_gpm"),
    "h²/m⁵": Counterpart("ft/gpm²", GPM_M3H**2 / FOOT_M, "h2_m5", "ft_gpm2"),
    "kPa": Counterpart("psi", 1 / GRAVITY_M_S2 / PSI_M),
    "MPa": Counterpart("psi", 1e3 / GRAVITY_M_S2 / PSI_M),
    "kg/m²": Counterpart("lb/ft²", FOOT_M**2 / _POUND_KG, "kg_m2", "lb_ft2"),
}
COUNTERPARTS |= {unit.removesuffix("ay"): us for unit, us in COUNTERPARTS.items() if unit.endswith("/day")}

_BY_ENDING = {us.si_ending: us for us in COUNTERPARTS.values() if us.si_ending}
# A unit may be followed by what does not change it: `flow_m3h_p10`, `level_decline_m_per_year_sd`.
_KEY = re.compile(
    rf"(?P<stem>(?:.*\.)?[a-z0-9_]+?_)(?<!_g_)(?P<unit>{'|'.join(sorted(_BY_ENDING, key=len, reverse=True))})"
    r"(?P<rest>(_per_(year|day|month)|_sd|_p\d\d|_rise)*)"
)


def in_context(us: Counterpart, words: str) -> Counterpart:
    """A head is in psi where it is a pressure, and a transmissivity is not in gpm/ft."""
    if us is COUNTERPARTS["m"] and "pressure" in words.casefold():
        return PSI
    return SQUARE_FEET_A_DAY if us is COUNTERPARTS["m²/h"] and "transmissivity" in words.casefold() else us


def us_key(key: str) -> tuple[str, float]:
    """A key's name in US units, and the factor for its values: `flow_m3h` gives `flow_gpm` and 4.403."""
    if not (parts := _KEY.fullmatch(key)):
        return key, 1.0
    us = in_context(_BY_ENDING[parts["unit"]], parts["stem"].rpartition(".")[2])
    return parts["stem"] + us.ending + parts["rest"], us.factor


def us_value(value: Any, factor: float, digits: int = 12) -> Any:
    """A number, or a list of them, times a factor and without binary noise. Anything else stays as it is."""
    if isinstance(value, list | tuple):
        return type(value)(us_value(item, factor, digits) for item in value)
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return float(f"{value * factor:.{digits}g}") if is_number and factor != 1 else value
