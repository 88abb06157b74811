"""Opens the text of an input file in EPANET's own toolkit, and words its complaints."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count, product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from lifecycle.errors import InputError, Problem
from lifecycle.exchange.library import Count, Handle, ToolkitError, path_bytes

_MENDS = {
    201: "Check the line against the EPANET manual.",
    202: "Write a number in its range, with a decimal point.",
    203: "Define the node, or correct its id.",
    204: "Define the link, or correct its id.",
    205: "Define it under [PATTERNS], or correct its id.",
    206: "Define it under [CURVES], or correct its id.",
    215: "Give each node, and each link, its own id.",
    223: "Is this an EPANET .inp file? Save one with File > Export > Network.",
    224: "Add a reservoir or a tank.",
    227: "EPANET needs heads that fall as the flow rises.",
    234: "Join it to the network, or delete it.",
    252: "Use at most 31 characters, without spaces or semicolons.",
}
# These only say that there were other errors.
_SUMMARY_CODES = {110, 200, 233}
# One wrong section can make every line an error, and more than these help nobody.
_MAX_PROBLEMS = 50
_UPPER_BYTES = [chr(byte) for byte in range(0x80, 0x100)]


class Project:
    """An open EPANET project. `project.getcount(Count.NODES)` calls the library's EN_getcount on it."""

    def __init__(self, text: str) -> None:
        self._handle = Handle()
        self._codes = _letter_codes(text)
        self._letters = {code: letter for letter, code in self._codes.items()}
        self._code_bytes = max(map(len, self._letters), default=1)

    def __getattr__(self, name: str) -> Any:
        def call(*arguments: Any) -> Any:
            results = [self.decode(it) if isinstance(it, bytes) else it for it in self._handle.call(name, *arguments)]
            return results[0] if len(results) == 1 else results

        setattr(self, name, call)
        return call

    def indices(self, kind: Count) -> range:
        return range(1, self.getcount(kind) + 1)

    def links_by_id(self) -> dict[str, int]:
        return {self.getlinkid(index): index for index in self.indices(Count.LINKS)}

    def encode(self, text: str) -> bytes:
        return text.translate({ord(letter): code for letter, code in self._codes.items()}).encode("latin-1")

    def decode(self, data: bytes) -> str:
        code = f"[\x80-\xff]{{{self._code_bytes}}}"
        return re.sub(code, lambda found: self._letters.get(found[0], "\ufffd"), data.decode("latin-1"))


def _letter_codes(text: str) -> dict[str, str]:
    """For each letter outside ASCII, the fewest bytes above 127 that tell them all apart.

    EPANET limits an id to 31 bytes. One that fitted in its file's own code page might not in UTF-8.
    """
    letters = sorted(letter for letter in set(text) if not letter.isascii())
    length = next(length for length in count(1) if len(_UPPER_BYTES) ** length >= len(letters))
    return dict(zip(letters, map("".join, product(_UPPER_BYTES, repeat=length)), strict=False))


@contextmanager
def opened(text: str, name: str) -> Iterator[Project]:
    """The project with its hydraulic solver open. `name` is the file's, for the errors."""
    project = Project(text)
    with TemporaryDirectory() as scratch:
        source, report = Path(scratch, "model.inp"), Path(scratch, "model.rpt")
        source.write_bytes(project.encode(_without_files(text)))
        try:
            try:
                project.open(path_bytes(source), path_bytes(report), b"")
                project.openH()
            except ToolkitError as error:
                project.close()
                said = project.decode(report.read_bytes()) if report.exists() else ""
                raise InputError(*_problems(f"{said}\n{error}", text, name)) from None
            yield project
        finally:
            project.deleteproject()


def section_lines(text: str, section: str) -> Iterator[tuple[int, str]]:
    """The numbered lines of a section such as "CONTROLS", without comments and with single spaces."""
    inside = False
    for number, line in enumerate(text.split("\n"), start=1):
        if line.lstrip().startswith("["):
            inside = line.lstrip().upper().startswith(f"[{section}")
        elif inside and (words := _words(line)):
            yield number, words


def _words(line: str) -> str:
    return " ".join(line.partition(";")[0].split())


def _without_files(text: str) -> str:
    """Blank the settings that would have EPANET read or write other files."""
    lines = text.split("\n")
    for section, keyword in (("OPTIONS", "HYDR"), ("REPORT", "FILE")):
        for number, words in section_lines(text, section):
            if words.upper().startswith(keyword):
                lines[number - 1] = ""
    return "\n".join(lines) + "\n"


def _problems(report: str, text: str, name: str) -> list[Problem]:
    """EPANET quotes a bad line but does not number it, so it is looked up in its section."""
    found = re.findall(r"Error (\d+): *(.*?)(?: +in \[(\w+)\] section)?(?::\n(.*))?$", report, re.MULTILINE)
    problems = []
    for code, message, section, quoted in [item for item in found if int(item[0]) not in _SUMMARY_CODES] or found[-1:]:
        lines = section_lines(text, section or "RULES")
        # Of two equal lines, the second is the duplicate.
        rows: list[int | None] = [number for number, words in lines if words == _words(quoted)]
        shown = f": '{_words(quoted)[:100]}'" if quoted else ""
        mend = _MENDS.get(int(code), "Mend it in EPANET, which refuses the file too.")
        said = f"EPANET error {code}, {' '.join(message.split()).rstrip('.')}{shown}."
        problems.append(Problem(said, mend, name, rows[-1 if code == "215" else 0] if rows else None))
    return list(dict.fromkeys(problems))[:_MAX_PROBLEMS]
