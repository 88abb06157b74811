"""Runs a command line in this process, as a user would in a shell."""

import contextlib
import io
import json
import os
from typing import NamedTuple
from unittest import mock

from lifecycle.cli import main
from lifecycle.cli.app import DEBUG_VARIABLE


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(constant):
            raise ValueError(f"{constant} is not JSON")

        return json.loads(self.out, parse_constant=refuse)


def run(*words):
    """A fault in the program is raised, with its traceback."""
    out, err = io.StringIO(), io.StringIO()
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        mock.patch.dict(os.environ, {DEBUG_VARIABLE: "1"}),
    ):
        status = main([str(word) for word in words])
    return Outcome(status, out.getvalue(), err.getvalue())
