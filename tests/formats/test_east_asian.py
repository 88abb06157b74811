import pytest

from lifecycle import InputError
from lifecycle.formats.text import decode

TEXTS = {
    "gbk": ["城东水源地供水管网模型", "泵1", "清水池 二级泵房", "北京市朝阳区", "P泵1"],
    "big5": ["城東水源地供水管網模型", "抽水機1", "台北市自來水事業處"],
    "shift_jis": ["ポンプ1", "配水池", "東部浄水場の管網モデル"],
    "euc_jp": ["ポンプ1", "東部浄水場の管網モデル"],
    "euc_kr": ["배수지", "동부 정수장 관망 모델", "서울특별시"],
    # Pairs of these bytes are East Asian characters too.
    "windows-1251": ["НС1", "кВтч", "№1 «Южный»"],
    "windows-1252": ["Réservoir château", "20 °C m³/h", "área única"],
}


@pytest.mark.parametrize(("page", "text"), [(page, text) for page, texts in TEXTS.items() for text in texts])
def test_the_code_page_is_told_from_the_letters(page, text):
    decoded = decode(f"[TITLE]\n{text}\n".encode(page), "model.inp")
    assert decoded.text == f"[TITLE]\n{text}\n"
    assert "was read as" in decoded.notice


def test_a_character_that_fits_several_is_refused_with_two_readings():
    with pytest.raises(InputError, match=r"row 2.*unclear"):
        decode("[TITLE]\n岸1\n坝1\n".encode("gbk"), "model.inp")
