"""Bytes to text: the one place where an input file is opened and its encoding is settled."""

import codecs
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from lifecycle.errors import InputError, Problem, suggest
from lifecycle.formats.east_asian import likely_code_pages
from lifecycle.scenario.sections import FileOptions

MAX_FILE_BYTES = 50_000_000
NO_OPTIONS = FileOptions()

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CYRILLIC, _WESTERN = "windows-1251", "windows-1252"
# Bytes for the signs that both code pages share (° µ « » – “ ”), and for € № ² ³ × Ø, which prove nothing.
_SIGNS = b"\x80\x82\x84\x85\x88\x91\x92\x93\x94\x95\x96\x97\x99\xa0\xa7\xa9\xab\xae\xb0\xb1\xb5\xb7\xb9\xbb"
# Those that may touch a word: quotation marks, dashes, the hard space, № ² ³.
_BESIDE_WORDS = b"\x84\x85\x91\x92\x93\x94\x96\x97\xa0\xab\xbb\xb9\xb2\xb3"
_CYRILLIC_WORD = re.compile("[а-яёіїєґў]+", re.IGNORECASE)


class Decoded(NamedTuple):
    text: str
    # Set where the encoding was inferred from the letters.
    notice: str | None = None


def read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError(Problem("This is a folder.", "Name a file in it.", str(path)))
        with path.open("rb") as file:
            too_large = path.stat().st_size > MAX_FILE_BYTES
            data = b"" if too_large else file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(missing_file(path)) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        mend = "Check its name and permissions, and close it in other programs."
        raise InputError(Problem(f"The file cannot be read: {reason}.", mend, str(path))) from None
    if too_large or len(data) > MAX_FILE_BYTES:
        message = f"The file is larger than the limit of {MAX_FILE_BYTES // 10**6} MB."
        raise InputError(Problem(message, "Keep only the rows and columns that are needed.", str(path)))
    return data


def is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # A name too long to exist, or a folder that may not be entered.
        return False


def missing_file(path: Path) -> Problem:
    try:
        beside = sorted(other.name for other in path.parent.iterdir() if not other.name.startswith("."))
    except (OSError, ValueError):
        beside = []
    mend = suggest(path.name, beside) if beside else "Check its name and its folder."
    return Problem("There is no such file.", mend, str(path))


def read_text(path: Path, options: FileOptions = NO_OPTIONS) -> Decoded:
    return decode(read_bytes(path), path.name, options)


def decode(data: bytes, name: str, options: FileOptions = NO_OPTIONS) -> Decoded:
    """Unicode shows in the bytes; `options.encoding`, or else the letters, name any other code page."""
    encoding = _unicode_form(data) or options.encoding
    notice = None
    if encoding is None:
        encoding = _code_page(data, name)
        notice = f"{name} is not Unicode and was read as {encoding}; if that is wrong, set files.encoding."
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        row = data[: getattr(error, "start", 0)].count(b"\n") + 1
        mend = "Save it as UTF-8, or set files.encoding to its encoding."
        raise InputError(Problem(f"The file is not valid {encoding} text.", mend, name, row)) from None
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(Problem("This is not a text file.", "Save it as CSV or as .xlsx.", name))
    return Decoded(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), notice)


def _unicode_form(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000].rstrip(b"\0")
    even_zeros, odd_zeros = head[0::2].count(0), head[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(head) / 8:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    # UTF-8 with a few damaged bytes is still UTF-8, and is refused as such, not read as a code page.
    text = data.decode("utf-8", "replace")
    damaged = text.count("\ufffd") - data.count("\ufffd".encode())
    sound = len(text) - len(text.encode("ascii", "ignore")) - damaged
    return "utf-8" if sound >= 3 * damaged else None


def _code_page(data: bytes, name: str) -> str:
    """Windows-1251 or -1252, by where the letters outside ASCII stand; or else an East Asian code page.

    Statistical detectors need prose, and a table may hold no more than the `б` of well `6б`. An accented
    letter stands inside a Latin word; Cyrillic letters stand together, or alone beside a digit.
    """
    words = list(re.finditer(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", data[:200_000]))
    if not _are_european([word[0] for word in words]) and (pages := likely_code_pages(data)):
        if len(pages) == 1:
            return pages[0]
        row = data[: words[0].start()].count(b"\n")
        raise _unclear({page: data.split(b"\n")[row].decode(page).strip()[:40] for page in pages[:2]}, name, row + 1)
    votes = Counter(vote for word in words if (vote := _vote(word[0])))
    if not votes:
        return _CYRILLIC if re.search(rb"[\x88\xb9]", data) else _WESTERN
    winner, count = votes.most_common(1)[0]
    if winner != "neither" and count >= 0.8 * votes.total():
        return winner
    first = next(word for word in words if _vote(word[0]))
    readings = {page: first[0].decode(page, "replace") for page in (_CYRILLIC, _WESTERN)}
    raise _unclear(readings, name, data[: first.start()].count(b"\n") + 1)


def _unclear(readings: dict[str, str], name: str, row: int) -> InputError:
    """From two code pages, and what the row holds in each."""
    one, other = readings.values()
    message = f"The encoding is unclear: this row may hold '{one}', '{other}' or something else."
    mend = f"Save the file as UTF-8, or set files.encoding (such as {' or '.join(readings)})."
    return InputError(Problem(message, mend, name, row))


def _are_european(words: list[bytes]) -> bool:
    """Whether most read as Cyrillic in one case or with a capital, or as Latin with the odd accent.

    Two-byte characters, read as single letters, give a jumble of cases and signs.
    """

    def is_word(word: bytes) -> bool:
        cyrillic = re.sub("[A-Za-z]", "", word.decode(_CYRILLIC, "replace"))
        if _CYRILLIC_WORD.fullmatch(cyrillic) and (cyrillic.isupper() or cyrillic[1:] == cyrillic[1:].lower()):
            return True
        return word.decode(_WESTERN, "replace").isalpha() and len(word) >= 2 * len(cyrillic)

    telling = {
        word.strip(_BESIDE_WORDS) for word in words if not word.translate(None, _SIGNS + _BESIDE_WORDS).isascii()
    }
    return sum(map(is_word, telling)) >= 0.8 * len(telling)


def _vote(word: bytes) -> str | None:
    word = word.translate(None, _SIGNS)
    # Alone or in a Latin unit, these are ², ³, × and Ø as likely as І, і, Ч and Ш.
    if re.fullmatch(rb"[A-Za-z]*([\xb2\xb3\xd7\xd8][A-Za-z]*)?", word):
        return None
    if _CYRILLIC_WORD.fullmatch(word.decode(_CYRILLIC, "replace")) or re.search(rb"[\xc0-\xff]{3}", word):
        return _CYRILLIC
    is_latin_word = re.search(rb"[A-Za-z]", word) and word.decode(_WESTERN, "replace").isalpha()
    return _WESTERN if is_latin_word else "neither"
