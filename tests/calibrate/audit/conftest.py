import pytest

import lifecycle


@pytest.fixture
def audited(tmp_path):
    """Audits a table or a text, saved as CSV."""

    def call(log, *arguments, csv=None, **options):
        path = tmp_path / "log.csv"
        if isinstance(log, str):
            path.write_text(log, encoding="utf-8")
        else:
            log.to_csv(path, **{"index": False} | (csv or {}))
        return lifecycle.audit(path, *arguments, **options)

    return call
