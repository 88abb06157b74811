"""The two ways in which a study can fail: bad input, and no answer."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches


@dataclass(frozen=True)
class Problem:
    """One fault in the input: what is wrong, how to mend it, and where it is."""

    message: str
    mend: str = ""
    file: str | None = None
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        place = [
            self.file,
            None if self.row is None else f"row {self.row}",
            self.column and (self.column if self.row is None else f"column {self.column}"),
        ]
        where = ", ".join(part for part in place if part)
        return f"{where + ': ' if where else ''}{self.message} {self.mend}".strip()


class InputError(Exception):
    """The input is wrong. The command line exits with status 2."""

    def __init__(self, *problems: Problem | str) -> None:
        self.problems = tuple(Problem(item) if isinstance(item, str) else item for item in problems)
        super().__init__(*self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class NoAnswerError(Exception):
    """The input is sound but has no answer; the text gives the reason and what would help. Exit status 3."""


def suggest(name: str, known: Iterable[str]) -> str:
    """The mend for an unknown name: the nearest known one, or else the choices."""
    choices = list(known)
    if nearest := get_close_matches(name, choices, n=1):
        return f"Did you mean '{nearest[0]}'?"
    if not choices:
        return "None is defined."
    return f"Use one of: {', '.join(choices[:20])}{', …' if len(choices) > 20 else ''}."
