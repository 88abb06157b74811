"""Small scenarios written to disk, for commands to read."""

import base64
import csv
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import tomli_w

ODD_NAMES = ["<b>x</b>", "$x$", "=1+1", "[red]", "_1", "6б"]
# With no pipe loss, 60 − 0.01·Q² = 20 + Q/5, so each well gives this flow.
FLOW_M3H = (-0.2 + (0.2**2 + 4 * 0.01 * 40) ** 0.5) / (2 * 0.01)


def write_field(folder, names=("A", "B"), **changes):
    """Like wells that pump straight into one outlet. A change to None takes a key out."""
    well = {"node": "plant", "ground_m": 100, "static_depth_m": 10, "specific_capacity_m2h": 5, "pump": "p"}
    pump = {"id": "p", "head_c_m": 60, "head_a_h2_m5": 0.01, "peak_efficiency": 0.7, "motor_efficiency": 0.9}
    scenario = {
        "format": 1,
        "name": "Test field",
        "headloss": "hazen-williams",
        "wells": [{"id": name, **well, "clogging_per_year": 0.05} for name in names],
        "pumps": [{**pump, "wear_pct_per_year": 4, "price": 500}],
        "outlets": [{"node": "plant", "head_m": 110}],
        "demand": {"flow_m3h": 40 * len(names)},
        "tariff": {"price_per_kwh": 0.2, "currency": "EUR"},
        "plan": {"years": 4, "max_replacements": 2},
    } | changes
    folder.mkdir(exist_ok=True)
    kept = {key: value for key, value in scenario.items() if value is not None}
    (folder / "scenario.toml").write_text(tomli_w.dumps(kept), encoding="utf-8")
    return folder


def write_station(folder):
    """No wells: one booster lifts from a reservoir to a town."""
    return write_field(
        folder,
        wells=None,
        demand=None,
        boosters=[{"id": "station", "from": "plant", "to": "hill", "pump": "p", "vfd": True}],
        pipes=[{"id": "main", "from": "hill", "to": "town", "length_m": 500, "diameter_mm": 150, "hazen_c": 120}],
        nodes=[{"id": "town", "elevation_m": 115, "demand_m3h": 30, "min_pressure_m": 20}],
    )


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


class Report(HTMLParser):
    """What a browser would find in `report.html`."""

    def __init__(self, folder):
        super().__init__()
        self.tags, self.links, self.headings, self.chart_texts, self._pieces = [], [], [], [], []
        self.feed((folder / "report.html").read_text(encoding="utf-8"))
        self.text = re.sub(r"\s+", " ", " ".join(self._pieces))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        if tag == "img":
            assert dict(attributes)["alt"]
            picture = ElementTree.fromstring(base64.b64decode(self.links[-1].partition(",")[2]))
            self.chart_texts += [text.text for text in picture.iterfind(".//{*}text")]

    def handle_data(self, data):
        if self.tags and self.tags[-1] != "style":
            self._pieces.append(data)
            if self.tags[-1] == "h2" and data.strip():
                self.headings.append(data)
