"""Which code page a file that is not Unicode is in.

A table holds too few words for a statistical detector alone: perhaps just the `б` of well `6б`. So a code page must
first give words that some language could have, and the detector only chooses among those that do.
"""

import re
import unicodedata
from collections.abc import Iterator
from itertools import pairwise

from lifecycle.errors import InputError, Problem, in_latin
from lifecycle.formats.east_asian import likely_code_pages

_WESTERN, _CYRILLIC = "windows-1252", "windows-1251"
# The letters beyond ASCII of each language that a code page serves.
_ALPHABETS = {
    _WESTERN: "äöüßé àâæçéèêëîïôœùûü áéíóúñü áàâãçéêíóôõú àèéìòù æøåé åäöé áðéíóúýþæö àçèéíïòóúü äöõüšž",
    "windows-1250": "áčďéěíňóřšťúůýžä áäčďéíĺľňóôŕšťúýž ąćęłńóśźż áéíóöőúüű čćđšž ăâîşţ äöüß",
    "windows-1254": "çğıİöşüâî",
    "windows-1257": "ąčęėįšųūž āčēģīķļņšūž äöõüšž",
}
# The others, with the scripts of their letters as Unicode names them.
_SCRIPTS = {
    _CYRILLIC: "CYRILLIC",
    "windows-1253": "GREEK",
    "windows-1255": "HEBREW",
    "windows-1256": "ARABIC",
    "koi8-r": "CYRILLIC",
    "cp874": "THAI",
}
# Signs that tables hold, and that prove nothing.
_SIGNS = "‚„…‘’“”•–—™\u00a0§©«®°±µ·»€£№²³×Ø½¼¾ºª´"
# Inside a word, or at the start of one, ³ ¹ º and £ are letters of another code page.
_WORD = re.compile(
    rf"(?:[A-Za-z]|[^\x00-\x7f{_SIGNS}]|(?<=[A-Za-z]{{2}})[³¹º](?![\d/])(?<!ft³)|(?<!m)[£³¹Ø](?=[a-zà-ÿ]{{2}}))+"
)
_LEAST_SOUND_SHARE = 0.8
# A sign such as ± or ® that touches a letter beyond ASCII is half of a two-byte character.
_HALF_A_CHARACTER = re.compile(
    rb"[\x82\x8b\x95\xa7\xa9\xae\xb0\xb1\xb5\xbc\xbd\xbe][\x80-\x90\xc0-\xd0\xd2-\xff]|[\xc0-\xff][\xa7\xa9\xae\xb0\xb1\xb5\xbc\xbd]"
)
# One letter alone is Cyrillic only in an id or a unit: the Czech `č.` is no `и.`.
_LONE_CYRILLIC = re.compile(r"[\d/_(][а-я]|[а-я]-?\d|\bм\b", re.IGNORECASE)
# Spellings that no Western language has, and that its neighbours' letters turn into.
_NOT_WESTERN = re.compile(r"ñ(?![aeiouáéíóú])|\Bþ|\bð|õ(?!e)|\b[^\x00-\x7f]\.")
# How much more often a code page is met than the rest. The detector's confidence is weighted by it.
_WEIGHTS = {_WESTERN: 4, _CYRILLIC: 4, "windows-1250": 2}
# The lead that settles a choice, and the confidence below which one of the rarer scripts is not believed.
_LEAD, _LEAST_CONFIDENCE = 1.2, 0.07


def code_page(data: bytes, name: str) -> str:
    """Raises InputError, naming `files.encoding`, where the letters do not settle it."""
    sample = b"\n".join(dict.fromkeys(re.findall(rb"[^\n,;\t]*[\x80-\xff][^\n,;\t]*", data[:200_000])))[:5000]
    texts = {page: sample.decode(page, "replace") for page in (*_ALPHABETS, *_SCRIPTS)}
    if not set(_foreign_words(texts[_WESTERN])) - {"ˆ"}:  # Only signs, of which € and № tell Windows-1251.
        return _CYRILLIC if re.search(rb"[\x88\xb9]", sample) else _WESTERN
    fits = {page: _fit(page, text) for page, text in texts.items()}
    if re.search(rb"(?<![A-Za-z])m\xb3(?![a-z\x80-\xff]{2})", sample):  # This is m³, where a code page has that.
        fits = {page: fit * ("m³" in texts[page]) for page, fit in fits.items()}
    pages = list({texts[page]: page for page in reversed(texts) if fits[page] == max(fits.values()) > 0}.values())[::-1]
    chosen = _likeliest(sample, pages)
    if (not chosen or _HALF_A_CHARACTER.search(sample)) and (two_byte := likely_code_pages(data)):
        chosen, pages = None if two_byte[1:] else two_byte[0], two_byte
    if chosen:
        return chosen
    shown = pages[:3] or [_WESTERN, _CYRILLIC]
    first = re.search(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", data)
    assert first is not None
    readings = ", ".join(f"'{first[0].decode(page, 'replace')}' ({page})" for page in shown)
    message = f"The encoding is unclear: this row may hold {readings} or something else."
    mend = "Save the file as UTF-8, or set files.encoding to its encoding."
    raise InputError(Problem(message, mend, name, data[: first.start()].count(b"\n") + 1))


def example_word(text: str) -> str:
    """A word from which a reader can tell whether the code page is right."""
    return max(_foreign_words(text)[:20], key=len, default="")[:30]


def _foreign_words(text: str) -> list[str]:
    return [word for word in _WORD.findall(text) if not word.isascii()]


def _fit(page: str, text: str) -> int:
    """2 if the words could be those of one language, 1 if of several, and 0 if they are no words."""
    if "\ufffd" in text or not (words := _foreign_words(text)):
        return 0
    if page in _SCRIPTS:
        sound = [word for word in words if _is_in_script(word, _SCRIPTS[page])]
        is_shown = any(len(word) > 1 for word in sound) or (page == _CYRILLIC and _LONE_CYRILLIC.search(text))
        return 2 if is_shown and len(sound) >= _LEAST_SOUND_SHARE * len(words) else 0
    languages = [set(_languages(word, _ALPHABETS[page])) for word in words]
    if sum(map(bool, languages)) < _LEAST_SOUND_SHARE * len(words) or re.search(
        r"\d[^\W\d\x00-\x7fºªµ²³¹½¼¾Ø]\b", text
    ):
        return 0
    return 2 if set.intersection(*languages) and not (page == _WESTERN and _NOT_WESTERN.search(text)) else 1


def _is_in_script(word: str, scripts: str) -> bool:
    names = [unicodedata.name(letter, "?") for letter in word if not letter.isascii()]
    latin = [letter for letter in word if letter.isascii()]
    # People do type a Latin C or a into a Cyrillic word.
    is_mistyped = len(names) > max(2, len(latin)) and set(latin) <= set(in_latin("АВЕКМНОРСТУХІаеорсухі"))
    # Two-byte characters, read as single letters, give a jumble of cases. A unit such as кВт is none.
    is_jumbled = word[1:] != word[1:].lower() and not word.isupper() and not re.match("[кмМ]?(Вт|Па)", word)
    return (
        not is_jumbled and all(name.startswith(tuple(scripts.split())) for name in names) and (not latin or is_mistyped)
    )


def _languages(word: str, alphabets: str) -> Iterator[str]:
    accented = [letter for letter in word if not letter.isascii()]
    has_inner_capital = any(first.islower() and then.isupper() and not then.isascii() for first, then in pairwise(word))
    if not has_inner_capital and (len(accented) < len(word) or len(word) == 1):
        yield from (letters for letters in alphabets.split() if set(accented) <= set(letters + letters.upper()))


def _likeliest(sample: bytes, pages: list[str]) -> str | None:
    if len(pages) == 1 and pages[0] in (*_ALPHABETS, _CYRILLIC):
        return pages[0]
    import chardet

    def confidence(page: str) -> float:
        found = chardet.detect(sample, include_encodings=[page, "ascii"], no_match_encoding="ascii")
        return 0.0 if found["encoding"] == "ascii" else found["confidence"]

    scores = {page: confidence(page) for page in pages}
    believed = [page for page in pages if page in (*_ALPHABETS, _CYRILLIC) or scores[page] >= _LEAST_CONFIDENCE]
    ranked = sorted(((scores[page] * _WEIGHTS.get(page, 1), page) for page in believed), reverse=True)
    return ranked[0][1] if len(ranked) == 1 or (ranked and ranked[0][0] > _LEAD * ranked[1][0]) else None
