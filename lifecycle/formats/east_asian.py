"""Tells apart the code pages of Chinese, Japanese and Korean, in which a character takes two bytes.

The same bytes are often valid in several of them. Each standard keeps its everyday characters in one block, so the
right reading is the one that stays within its block, and that has the most of its language's commonest characters.
"""

import math
from collections import Counter
from typing import NamedTuple


class _CodePage(NamedTuple):
    name: str
    # The first and last codes of its everyday characters, how many those are, and the codes of its punctuation.
    everyday: tuple[int, int]
    size: int
    punctuation: tuple[int, int]
    # Frequent in any text, or in the names of a waterworks.
    commonest: str


_KANA = "".join(map(chr, [*range(ord("ぁ"), ord("ん") + 1), *range(ord("ァ"), ord("ヶ") + 1)])) + "ー"
_HAN = "一二三四五六七八九十"
_HAN += "水井管道池塔站中大小上下高低西南北新第用量流力出入口地表山河市村系模型主分配加日月年名位深送取原"
_JAPANESE = _KANA + _HAN + "号浄場槽給圧弁路網戸源東区町川田本計画時間点節番受導揚機設"
_CODE_PAGES = (
    _CodePage(
        "gb18030",
        (0xB0A1, 0xD7F9),
        3755,
        (0xA1A1, 0xA3FE),
        _HAN + "的是在不有和为泵号厂阀网库压东区节点线供源城镇进时间电段级清房组编径长度",
    ),
    _CodePage(
        "cp950",
        (0xA440, 0xC67E),
        5401,
        (0xA140, 0xA3BF),
        _HAN + "的是在不有和為泵號廠閥網庫壓東區節點線供源城鎮進時間電段級清抽機淨場編徑長度",
    ),
    _CodePage("cp932", (0x889F, 0x9872), 2965, (0x8140, 0x829A), _JAPANESE),
    _CodePage("euc_jp", (0xB0A1, 0xCFD3), 2965, (0xA1A1, 0xA3FE), _JAPANESE),
    _CodePage(
        "cp949",
        (0xB0A1, 0xC8FE),
        2350,
        (0xA1A1, 0xA3FE),
        "이다의는에을를하가고지로기서한사자도리대시정수배관망펌프탱크밸브압장취송급상우물호번동남북구역모델유량절점저조제일원",
    ),
)
# Rough shares of a text's characters: the commonest, the other everyday ones, punctuation, and all the rest.
_SHARES = (0.45, 0.48, 0.05, 0.02)
_PUNCTUATION_MARKS, _OTHER_CHARACTERS = 100, 20_000
# A reading with more rare characters than this share is not text in that language.
_MOST_RARE = 0.3
# A reading is a rival unless the best is this many times as likely.
_DECISIVE_ODDS = 10


def likely_code_pages(data: bytes) -> list[str]:
    """The likeliest code page first, and then any that are nearly as likely. Empty if the bytes fit none."""
    scores = {page.name: score for page in _CODE_PAGES if (score := _log_likelihood(data, page)) is not None}
    ranked = sorted(scores, key=scores.__getitem__, reverse=True)
    return [name for name in ranked if scores[name] > scores[ranked[0]] - math.log(_DECISIVE_ODDS)]


def _log_likelihood(data: bytes, page: _CodePage) -> float | None:
    """Each character counts once, since an id that is repeated says nothing new."""
    try:
        letters = {letter for letter in set(data.decode(page.name)) if not letter.isascii()}
    except UnicodeError:
        return None
    kinds = Counter(_kind(letter, page) for letter in letters)
    if not kinds[0] + kinds[1] or kinds[3] > _MOST_RARE * len(letters):
        return None
    sizes = (len(page.commonest), page.size, _PUNCTUATION_MARKS, _OTHER_CHARACTERS)
    return sum(count * math.log(_SHARES[kind] / sizes[kind]) for kind, count in kinds.items())


def _kind(letter: str, page: _CodePage) -> int:
    """Its place in `_SHARES`."""
    if letter in page.commonest:
        return 0
    encoded = letter.encode(page.name, "replace")
    code = int.from_bytes(encoded)
    # Where the everyday block has only high second bytes, the codes between belong to later extensions.
    in_standard = page.name in ("cp950", "cp932") or encoded[-1] >= 0xA1
    for kind, (first, last) in enumerate((page.everyday, page.punctuation), start=1):
        if first <= code <= last and in_standard:
            return kind
    return 3
