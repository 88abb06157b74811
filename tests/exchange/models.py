"""A small EPANET model, in any of EPANET's units, that the tests vary."""

from lifecycle.exchange.importer.model_import import import_epanet

# In each unit, 1 m³/h.
FLOW_UNITS = {
    **{"CMH": 1, "LPS": 1 / 3.6, "LPM": 1000 / 60, "MLD": 0.024, "CMD": 24, "CMS": 1 / 3600},
    **{"GPM": 4.402868, "CFS": 0.00980963, "MGD": 0.00634013, "IMGD": 0.00527926, "AFD": 0.01945712},
}
PUMPS = ["W1", "W2", "B"]


def model(units="CMH", law="H-W", tower_m=15, **more):
    """Two pumps in one well, a booster from a reservoir, a loop and a tank. `more` adds lines to sections."""
    q, us = FLOW_UNITS[units], list(FLOW_UNITS).index(units) > 5
    m, mm = (1 / 0.3048, 1 / 25.4) if us else (1, 1)
    wall = {"H-W": 110, "D-W": 0.4 * m, "C-M": 0.012}[law]

    def curve(name, y_unit, *points):
        return [(name, x * q, y * y_unit) for x, y in points]

    def pipes(*rows):
        return [
            (name, start, end, length * m, bore * mm, wall, *rest) for name, start, end, length, bore, *rest in rows
        ]

    sections = {
        "TITLE": [("A small town",)],
        "JUNCTIONS": [(name, 100 * m) for name in ("hole", "in1", "in2", "head", "out")]
        + [("a", 105 * m, 40 * q, "day"), ("b", 110 * m, 25 * q)],
        "RESERVOIRS": [("aquifer", 85 * m), ("lake", 95 * m)],
        "TANKS": [("tower", 135 * m, 3 * m, 1 * m, 6 * m, tower_m * m, 0)],
        "PIPES": pipes(
            ("s1", "hole", "in1", 20, 125),
            ("s2", "hole", "in2", 5, 150, 2),
            ("main", "head", "a", 900, 250, 4),
            ("ab", "a", "b", 700, 200),
            ("ba", "b", "a", 1200, 150, 0, "CV"),
            ("up", "b", "tower", 400, 250),
            ("spare", "head", "tower", 2000, 200, 0, "Closed"),
        ),
        "PUMPS": [
            ("W1", "in1", "head", "HEAD", "five"),
            ("W2", "in2", "head", "HEAD", "three"),
            ("B", "lake", "out", "HEAD", "one"),
        ],
        "VALVES": [("dd", "aquifer", "hole", 300 * mm, "GPV", "drawdown"), ("v", "out", "a", 150 * mm, "TCV", 12, 3)],
        "PATTERNS": [("day", 0.5, 1.5, 1.2, 0.8), ("1", 1.1, 0.9)],
        "CURVES": curve("five", m, (20, 95), (50, 88), (80, 76), (110, 58), (140, 30))
        + curve("three", m, (0, 100), (70, 80), (120, 45))
        + curve("one", m, (90, 55))
        + curve("eff", 1, (0, 0), (50, 60), (90, 72), (150, 40))
        + curve("drawdown", m, *((flow, 0.03 * flow + 6e-5 * flow**2) for flow in range(0, 401, 20))),
        "ENERGY": [("Global Efficiency 68",), ("Pump W1 Efficiency eff",)],
        "OPTIONS": [("Units", units), ("Headloss", law), ("Accuracy 0.00001",)],
    }
    for name, lines in more.items():
        sections.setdefault(name.upper(), []).append((lines,))
    return model_text(sections)


def model_text(sections):
    """An EPANET file, from the rows of each section."""
    return "".join(
        f"[{name}]\n" + "".join(" ".join(map(str, row)) + "\n" for row in rows) for name, rows in sections.items()
    )


def imported(folder, text, **options):
    path = folder / "model.inp"
    path.write_text(text, encoding="utf-8")
    return import_epanet(path, **options)
