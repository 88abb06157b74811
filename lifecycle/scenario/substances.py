"""Dissolved substances, whose names are the user's own: the keys `NAME_mg_l` and `NAME_mg_l_per_year`."""

import re
import unicodedata
from typing import Any, Self

from pydantic import ConfigDict, ValidationError, model_validator
from pydantic_core import InitErrorDetails

from lifecycle.scenario.base import Record

CONCENTRATION, TREND = "_mg_l", "_mg_l_per_year"


def substance_name(text: str) -> str:
    """The name as it stands in a key: `Total iron` gives `total_iron`, and `NO₃` gives `no3`."""
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).casefold()))


class WithSubstances(Record):
    """A record that takes a concentration, and its change in a year, for any substance."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float]

    @property
    def concentrations(self) -> dict[str, tuple[float, float]]:
        """By substance: mg/l at month 0, and the change in mg/l per year."""
        given = self.model_extra or {}
        names = [key.removesuffix(CONCENTRATION) for key in given if key.endswith(CONCENTRATION)]
        return {name: (given[name + CONCENTRATION], given.get(name + TREND, 0.0)) for name in names}

    @model_validator(mode="before")
    @classmethod
    def _other_keys_name_substances(cls, values: Any) -> Any:
        if not isinstance(values, dict) or not (others := values.keys() - cls.model_fields.keys()):
            return values
        keys = {key: substance_name(str(key)) for key in values if key in others}
        if unknown := [key for key, name in keys.items() if not name.endswith((CONCENTRATION, TREND))]:
            errors = [InitErrorDetails(type="extra_forbidden", loc=(key,), input=values[key]) for key in unknown]
            raise ValidationError.from_exception_data(cls.__name__, errors)
        return {keys.get(key, key): value for key, value in values.items() if value is not None or key not in keys}

    @model_validator(mode="after")
    def _concentrations_are_possible(self) -> Self:
        given, errors = self.model_extra or {}, []
        for key, value in given.items():
            if key.endswith(CONCENTRATION) and value < 0:
                errors.append(InitErrorDetails(type="greater_than_equal", loc=(key,), input=value, ctx={"ge": 0}))
            elif value and (start := key.removesuffix("_per_year")) not in given:
                error = ValueError(f"The trend has no concentration to start from. Give {start} too.")
                errors.append(InitErrorDetails(type="value_error", loc=(key,), input=value, ctx={"error": error}))
        if errors:
            raise ValidationError.from_exception_data(type(self).__name__, errors)
        return self
