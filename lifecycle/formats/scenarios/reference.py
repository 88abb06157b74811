"""What each key of a scenario means, from the tables of the manual, which a wheel carries along."""

import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

_PACKAGE = Path(__file__).resolve().parents[2]
_PAGES = (_PACKAGE / "scenario.md", _PACKAGE.parent / "docs" / "scenario.md")


class Description(NamedTuple):
    # "required", a value, or empty.
    default: str = ""
    meaning: str = ""


@cache
def descriptions() -> dict[str, Description]:
    """By dotted key, such as `wells.ground_m`."""
    text = next(page for page in _PAGES if page.is_file()).read_text(encoding="utf-8")
    found = {}
    for heading, body in re.findall(r"^#+ (Keys at the top|`.*)\n((?:(?!#).*\n)*)", text, re.MULTILINE):
        paths = [f"{path}." for path in re.findall(r"`\[*([\w.]+)\]*`", heading)] or [""]
        meaning = ""
        for names, default, words in re.findall(r"^\| (`.*?) \|(.*?)\|(.*)\|$", body, re.MULTILINE):
            words = re.sub(r"\[([^\]]*)\]\([^)]*\)", r"\1", words).replace("`", "").strip()
            meaning = meaning if words == "Likewise" else words
            keys = [path + name for path in paths for name in re.findall(r"\w+", names)]
            found.update(dict.fromkeys(keys, Description(default.strip(), meaning)))
    return found
