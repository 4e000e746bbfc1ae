"""What the commands that take a cohort share: their options, output folders and the table."""

import json
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Annotated, Any

import typer

from rtbci.cli.reading import Reader
from rtbci.errors import InputError, RunError, warn
from rtbci.files import Kind, check_outputs
from rtbci.text import listing, printable, split_list
from rtbci.workflows.cohorts.running import Member, Outcome, Work, run_cohort

_SUFFIXES = {Kind.MODEL: ".rtbci", Kind.REPORT: ".html"}

Each = Annotated[
    bool, typer.Option("--each", help="Treat every recording on its own, as a cohort.")
]
Only = Annotated[
    str | None,
    typer.Option(
        "--only", metavar="PATTERNS", help="Of a cohort, the files so named: '*_run-[12]_*'."
    ),
]
Jobs = Annotated[
    int | None,
    typer.Option(
        "--jobs", min=1, metavar="N", help="Processes for a cohort. [default: one for each core]"
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Run a cohort on this Dask cluster."),
]


@dataclass(frozen=True)
class Cohort:
    """Members, and where their work is to run."""

    members: Sequence[Member]
    inputs: Sequence[Path]  # their recordings with the sidecars, and any lists
    jobs: int | None = None
    scheduler: str | None = None

    def outputs(
        self, path: Path | None, kind: Kind, inputs: Sequence[Path | None], overwrite: bool
    ) -> dict[str, Path]:
        """By member's name, a file in the folder `path`, which is made. No `path`, no files.

        `inputs` are the files that the work reads besides the cohort's own.
        """
        if path is None:
            return {}
        suffix = _SUFFIXES[kind]
        if path.suffix.lower() == suffix and not path.is_dir():
            if len(self.members) > 1:
                raise InputError(
                    f"The {len(self.members)} members of this cohort each get a {suffix} file. "
                    f"Give a folder in place of {path}."
                )
            files = {self.members[0].name: path}
        else:
            _make_folder(path)
            files = {member.name: path / f"{member.name}{suffix}" for member in self.members}
        check_outputs([(file, kind) for file in files.values()], [*self.inputs, *inputs], overwrite)
        return files

    def run(self, work: Work, as_json: bool, mean: bool = False) -> None:
        """Do `work` for each member and print the table. Then fail, if any member did."""
        done: dict[Member, Outcome] = {}
        for outcome in run_cohort(work, self.members, self.jobs, self.scheduler):
            done[outcome.member] = outcome
            _tell(outcome, len(done), len(self.members))
        outcomes = [done[member] for member in self.members]
        means = _means(outcomes) if mean else {}
        if as_json:
            members = {"members": [_record(outcome) for outcome in outcomes]}
            print(json.dumps(members | ({"mean": means} if mean else {}), allow_nan=False))
        else:
            print(_table(outcomes, means))
        _raise_for_failures(outcomes)


def find_cohort(
    files: Sequence[Path],
    reader: Reader,
    each: bool,
    only: str | None,
    jobs: int | None,
    scheduler: str | None,
    always: bool = False,
) -> Cohort | None:
    """The cohort that the arguments describe, or None if `files` are to be pooled."""
    from rtbci.workflows.cohorts.members import find_members, is_collection

    if not (always or each or any(map(is_collection, files))):
        if only or scheduler:
            raise InputError(
                f"{'--only' if only else '--scheduler'} is for a cohort, and these recordings "
                "would be pooled. Give a folder or a list file, or add --each."
            )
        return None
    members = find_members(files, each, split_list(only))
    recordings = [file for member in members for file in member.files]
    reader.refuse_shared_events(recordings)
    return Cohort(members, [*files, *reader.inputs(recordings)], jobs, scheduler)


def _make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {path}: {error.strerror}. Choose another."
        ) from None


def _tell(outcome: Outcome, count: int, total: int) -> None:
    for doubt in outcome.warnings:
        warn(f"{outcome.member.name}: {doubt}")
    state = f"failed: {outcome.error}" if outcome.error else "done"
    print(printable(f"[{count}/{total}] {outcome.member.name} {state}"), file=sys.stderr)


def _summary(outcome: Outcome) -> dict[str, Any]:
    return dict(outcome.findings.summary) if outcome.findings else {}


def _record(outcome: Outcome) -> dict[str, Any]:
    return {
        "name": outcome.member.name,
        "subject": outcome.member.subject,
        "files": [str(file) for file in outcome.member.files],
        "error": outcome.error and str(outcome.error),
        "warnings": outcome.warnings,
        "summary": _summary(outcome),
        "details": dict(outcome.findings.details) if outcome.findings else {},
    }


def _means(outcomes: Sequence[Outcome]) -> dict[str, float]:
    columns: dict[str, list[float]] = {}
    for outcome in outcomes:
        for column, value in _summary(outcome).items():
            if isinstance(value, float):
                columns.setdefault(column, []).append(value)
    return {column: fmean(values) for column, values in columns.items()}


def _table(outcomes: Sequence[Outcome], means: dict[str, float]) -> str:
    from rich.cells import cell_len

    from rtbci.reporting import format_cell

    columns = list(dict.fromkeys(column for outcome in outcomes for column in _summary(outcome)))
    rows = [["name", "files", "result", *columns]]
    for outcome in outcomes:
        member, result = outcome.member, "failed" if outcome.error else "ok"
        values = [member.name, len(member.files), result, *map(_summary(outcome).get, columns)]
        rows.append([format_cell(value) for value in values])
    if means and len(outcomes) > 1:
        rows.append(["mean", "", "", *(format_cell(means.get(column, "")) for column in columns)])
    widths = [max(map(cell_len, cells)) + 2 for cells in zip(*rows, strict=True)]
    return "\n".join(
        "".join(c + " " * (w - cell_len(c)) for c, w in zip(row, widths, strict=True)).rstrip()
        for row in rows
    )


def _raise_for_failures(outcomes: Sequence[Outcome]) -> None:
    failed = [outcome for outcome in outcomes if outcome.error]
    if failed:
        kind = InputError if all(isinstance(o.error, InputError) for o in failed) else RunError
        names = listing((outcome.member.name for outcome in failed), 10)
        raise kind(f"{len(failed)} of {len(outcomes)} failed, for the reasons above: {names}.")
