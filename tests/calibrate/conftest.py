import pytest

import lifecycle
from tests.calibrate.synthetic import save
from tests.cli.harness import run


class Fitted:
    """What `lifecycle calibrate` printed and wrote."""

    def __init__(self, outcome, folder):
        self.outcome, self.folder, self.json = outcome, folder, outcome.json

    def __getitem__(self, key):
        name, owner = key if isinstance(key, tuple) else (key, None)
        return next(row for row in self.json["parameters"] if row["name"] == name and owner in (None, row["id"]))

    def value(self, name, owner=None):
        return self[name, owner]["value"]

    @property
    def scenario(self):
        return lifecycle.load(self.folder / "scenario")

    @property
    def warnings(self):
        return "\n".join(self.json["warnings"])


@pytest.fixture
def calibrate(tmp_path_factory):
    """Runs the command on rows, text or a file, and expects the given exit status."""

    def call(kind, records, *words, status=0):
        folder = tmp_path_factory.mktemp("calibrate")
        if isinstance(records, list):
            records = save(folder, records)
        elif isinstance(records, str):
            (folder / "records.csv").write_text(records, encoding="utf-8")
            records = folder / "records.csv"
        outcome = run("calibrate", f"--{kind}", records, *words, "--json", "--no-report", "--out", folder / "out")
        assert outcome.status == status, outcome.err
        return outcome.err if status else Fitted(outcome, folder / "out")

    return call
