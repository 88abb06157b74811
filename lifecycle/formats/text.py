"""Bytes to text: the one place where an input file is opened and its encoding is settled."""

import codecs
from pathlib import Path
from typing import NamedTuple

from lifecycle.errors import InputError, Problem, suggest
from lifecycle.formats.code_pages import code_page, example_word
from lifecycle.scenario.sections import FileOptions

# A file that is read whole takes many times its size in memory.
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
    encoding, notice = encoding_of(data, name, options)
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


def encoding_of(data: bytes, name: str, options: FileOptions) -> tuple[str, str | None]:
    """The encoding, with a notice if it was inferred from the letters."""
    if encoding := _unicode_form(data) or options.encoding:
        return encoding, None
    encoding = code_page(data, name)
    word = example_word(data[:20_000].decode(encoding, "replace"))
    read_as = f"{encoding}, as in '{word}'" if word else encoding
    return encoding, f"{name} is not Unicode and was read as {read_as}; if that is wrong, set files.encoding."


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
