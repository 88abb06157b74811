"""The factors are those of NIST Special Publication 811: 1 gpm = 0.227125 m³/h, 1 MG = 3785.41 m³."""

import re

import pytest
from matplotlib.figure import Figure
from openpyxl import load_workbook

from lifecycle import Scenario
from lifecycle.formats.scenarios.draft import held_record
from lifecycle.formats.tables.columns import headings_of
from lifecycle.formats.us_units import us_key
from lifecycle.report.render.page import Column, KeyFigure, Page, Table
from lifecycle.report.render.us_figure import convert_figure
from lifecycle.report.render.us_page import us_page, us_table
from lifecycle.report.render.us_text import UsText
from tests.cli.harness import run

SI_QUANTITY = re.compile(r"m³|m²|\d mm?\b|, mm?\b")


@pytest.mark.parametrize(
    ("si", "us"),
    [
        ("It gives 90.8 m³/h at 30.5 m.", "It gives 400 gpm at 100 ft."),
        ("from 22.71 to 45.42 m³/h in 3 years", "from 100.0 to 200.0 gpm in 3 years"),
        ("0.2000 kWh/m³, 4.1 % less", "757 kWh/MG, 4.1 % less"),
        ("lowers kWh/m³ from 0.2642 to 0.2000.", "lowers kWh/MG from 1\u202f000 to 757."),
        ("3.79 million m³ and 7\u202f571 m³ and 1 m³", "1\u202f001 MG and 2.000 MG and 264 gal"),
        ("short by 37,854 m³", "short by 10.000 MG"),
        ("0.0100 EUR/m³, or the cost per m³", "38 EUR/MG, or the cost per MG"),
        (
            "The pressure at N1 is 70.3 m. It lies 3.05 m lower.",
            "The pressure at N1 is 100.0 psi. It lies 10.0 ft lower.",
        ),
        ("-0.30 m (80 % interval -0.61 to 0.30)", "-0.98 ft (80 % interval -2.0 to 0.98)"),
        ("a pipe of 304.8 mm, 5 months, 30 mg/l, 4 g/m³", "a pipe of 12.00 in, 5 months, 30 mg/l, 4 g/m³"),
        ("Well 30 m and '5 m' fall by 3.05 m", "Well 30 m and '5 m' fall by 10.0 ft"),
    ],
)
def test_sentences(si, us):
    assert UsText(["Well 30 m"]).sentence(si) == us


def test_tables_by_column_and_by_row():
    text = UsText(["m"])
    columns = ["Id", Column("Head, m", 1), Column("Pressure, m", 1), Column("m", 0), Column("Power, kW", 1)]
    table = us_table(Table(columns, [("a", 30.48, 70.283, 5, None)]), text)
    assert table.titles == ["Id", "Head, ft", "Pressure, psi", "m", "Power, kW"]
    assert table.texts() == [["a", "100.0", "100.0", "5", "–"]]
    rows = [("Water, m³", 3785.41, "", ""), ("Rack", "254 × 508", "mm", "v·F; ≤ 762"), ("Energy, kWh", 7, "", "")]
    assert us_table(Table(["", Column("Value"), "Unit", "Rule"], rows), text).texts() == [
        ["Water, MG", "1", "", ""],
        ["Rack", "10.0 × 20.0", "in", "v·F; ≤ 30.0"],
        ["Energy, kWh", "7", "", ""],
    ]


def test_a_key_figure_and_its_remark():
    page = Page("", "", [], [KeyFigure("Energy per m³", "0.2000", "kWh/m³", "the bound is 0.1000")])
    assert us_page(page, UsText()).key_figures == [("Energy per MG", "757", "kWh/MG", "the bound is 379")]


def test_an_axis_has_round_ticks_at_the_right_places():
    figure = Figure()
    first, second = figure.subplots(1, 2, sharey=True)
    first.set(ylabel="flow, m³/h", ylim=(0, 100))
    second.set_ylabel("m³/h")
    convert_figure(figure, UsText())
    ticks = {label.get_text(): label.get_position()[1] for label in first.get_yticklabels()}
    assert (first.get_ylabel(), ticks["400"]) == ("flow, gpm", pytest.approx(90.85, abs=0.01))


def test_every_key_in_us_units_is_read_back():
    records, checked = [Scenario], 0
    for record in records:
        for key in headings_of(record).columns:
            records += filter(None, [held_record(record, key)])
            if (us := us_key(key))[1] != 1:
                heading, checked = headings_of(record).find(us[0]), checked + 1
                assert heading, us[0]
                assert (heading.column.name, heading.factor * us[1]) == (key, pytest.approx(1))
    assert checked > 40


@pytest.mark.slow
def test_a_command_shows_us_units_and_saves_si(tmp_path):
    si = run("solve", "two-lift", "--out", tmp_path / "si", "--json", "--no-report")
    us = run("solve", "two-lift", "--out", tmp_path / "us", "--set", "units=us", "--xlsx")
    flow_gpm = si.json["flow_m3h"] / 0.2271247
    assert f"delivers {flow_gpm:.0f} gpm" in us.out
    report = (tmp_path / "us" / "report.html").read_text(encoding="utf-8")
    assert not SI_QUANTITY.findall(us.out + report)
    assert "Pressure, psi" in report and "static_depth_ft" in report
    for name in ("summary.json", "wells.csv"):
        assert (tmp_path / "us" / name).read_bytes() == (tmp_path / "si" / name).read_bytes()
    book = load_workbook(tmp_path / "us" / "results.xlsx")
    assert dict(book["summary"].values)["flow_gpm"] == pytest.approx(flow_gpm)
    assert next(book["nodes"].values) == ("id", "head_ft", "pressure_psi")
    assert "m³/h" in run("check", "two-lift", "--set", "units=us", "--units", "si").out
