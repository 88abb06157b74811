"""The options by which `forecast` and `plan` run samples."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from lifecycle.cli.run import Run
from lifecycle.errors import InputError, Problem

if TYPE_CHECKING:
    from lifecycle.scenario import Scenario

Count = Annotated[
    int | None, Option("--samples", metavar="N", help="Also run N samples of the rates that have a spread.")
]
Seed = Annotated[int | None, Option("--seed", metavar="S", help="Of the samples' random numbers; by default 0.")]
SavedPlan = Annotated[
    Path | None, Option("--plan", metavar="DIR", help="Try the plan saved in DIR against the samples instead.")
]


@dataclass(frozen=True)
class Sampling:
    """What the options ask for, checked before any long work."""

    field: Scenario
    count: int | None
    seed: int | None
    workers: int | None
    scheduler: str | None

    def __post_init__(self) -> None:
        if self.count is not None:
            from lifecycle.parallel import Executor
            from lifecycle.studies.samples.runner import check_request

            check_request(self.field, self.count, self.seed or 0)
            Executor(self.workers, self.scheduler)
        for name in ("seed", "workers", "scheduler"):
            if self.count is None and getattr(self, name) is not None:
                raise _needs_samples(f"--{name}")

    def finish(self, run: Run, study: Any) -> None:
        """As `Run.finish`, with the samples of a forecast or a plan if they were asked for."""
        if self.count is not None:
            from lifecycle.studies.samples.runner import run_samples

            study = run_samples(study, self.count, seed=self.seed or 0, workers=self.workers, scheduler=self.scheduler)
        run.finish(study)

    def finish_saved_plan(self, run: Run, folder: Path, years: float | None) -> None:
        from lifecycle.simulate.saved_plan import plan_files
        from lifecycle.studies.samples.runner import sample_saved_plan

        if self.count is None:
            raise _needs_samples("--plan")
        files = plan_files(folder)
        if run.prepare("", files).resolve() == files[0].parent.resolve():
            raise InputError(Problem("The results would replace the plan.", "Name another folder.", column="--out"))
        where: dict[str, Any] = {"workers": self.workers, "scheduler": self.scheduler}
        run.finish(sample_saved_plan(self.field, folder, self.count, years=years, seed=self.seed or 0, **where))


def _needs_samples(flag: str) -> InputError:
    return InputError(Problem("It applies only to samples.", "Add --samples 1000, or leave it out.", column=flag))
