"""Opens the text of an input file in EPANET's own toolkit, and words its complaints."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Any

from lifecycle.errors import InputError, Problem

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
_MAX_PROBLEMS = 50
_UPPER_BYTES = range(0x80, 0x100)


class NoToolkitError(InputError):
    """The optional toolkit is missing, or cannot be loaded."""


def load_toolkit() -> ModuleType:
    try:
        from epanet import toolkit
    except ImportError as error:
        mend = "Install the extra `epanet`: pip install 'wellfield-lifecycle[epanet]'."
        raise NoToolkitError(Problem(f"Reading an EPANET file needs EPANET's toolkit ({error}).", mend)) from None
    return toolkit


class Project:
    """An open EPANET project. `project.getcount(project.api.NODECOUNT)` calls the toolkit on it."""

    def __init__(self, text: str) -> None:
        self.api = load_toolkit()
        self.handle = self.api.createproject()
        # EPANET's limit on ids is in bytes, so each letter gets a single byte wherever there are enough.
        letters = sorted(letter for letter in set(text) if not letter.isascii())
        self._letter_of = dict(zip(_UPPER_BYTES, letters, strict=False)) if len(letters) <= len(_UPPER_BYTES) else None

    def __getattr__(self, name: str) -> Any:
        function = getattr(self.api, name)

        def call(*arguments: Any) -> Any:
            result = function(self.handle, *arguments)
            return self.decode(result.encode(errors="surrogateescape")) if isinstance(result, str) else result

        setattr(self, name, call)
        return call

    def links_by_id(self) -> dict[str, int]:
        return {self.getlinkid(index): index for index in range(1, self.getcount(self.api.LINKCOUNT) + 1)}

    def encode(self, text: str) -> bytes:
        if self._letter_of is None:
            return text.encode()
        return text.translate({ord(letter): byte for byte, letter in self._letter_of.items()}).encode("latin-1")

    def decode(self, data: bytes) -> str:
        if self._letter_of is None:
            return data.decode(errors="replace")
        return data.decode("latin-1").translate(self._letter_of)


@contextmanager
def opened(text: str, name: str) -> Iterator[Project]:
    """The project with its hydraulic solver open. `name` is the file's, for the errors."""
    project = Project(text)
    with TemporaryDirectory() as scratch, warnings.catch_warnings():
        # The toolkit raises a bare "WARNING" for negative pressures and the like.
        warnings.filterwarnings("ignore", "WARNING")
        source, report = Path(scratch, "model.inp"), Path(scratch, "model.rpt")
        source.write_bytes(project.encode(_without_files(text)))
        try:
            try:
                project.open(str(source), str(report), "")
                project.openH()
            except Exception as error:  # The toolkit raises nothing more specific.
                project.close()
                said = project.decode(report.read_bytes()) if report.exists() else ""
                raise InputError(*_problems(f"{said}\n{error}", text, name)) from None
            yield project
        finally:
            project.api.deleteproject(project.handle)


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
