"""Options of the commands that run many cases."""

import math
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

from lifecycle.errors import InputError, Problem

Workers = Annotated[
    int | None, Option("--workers", metavar="N", help="Work in N local processes; by default one for each core.")
]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Work on the Dask cluster at this address.")
]


def listed_values(text: str, kind: Callable[[str], Any], flag: str) -> list[Any]:
    """The values in `A,B,C`, each once."""
    values = []
    for item in (item.strip() for item in text.split(",")):
        try:
            value = kind(item)
        except ValueError:
            value = math.nan
        if isinstance(value, float) and not math.isfinite(value):
            message = f"'{item}' is not a {'whole ' if kind is int else ''}number."
            raise InputError(Problem(message, "Give values between commas, with decimal points.", column=flag))
        values.append(value)
    return list(dict.fromkeys(values))
