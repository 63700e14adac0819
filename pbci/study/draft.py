"""The design as pbci would guess it, written as a table to correct."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pbci.api.arguments import check_output
from pbci.api.warning import warn
from pbci.errors import PbciError
from pbci.study.conditions import WHOLE, extent
from pbci.study.design_table import relative_to
from pbci.study.reading.loading import load_job
from pbci.study.reading.stated import occurrences
from pbci.study.request import Job, Request
from pbci.study.table import write_table
from pbci.util.workers import map_in_workers

_ALWAYS = ("file", "person", "session", "condition", "start", "stop")
_IF_USED = ("task", "marker", "occurrence", "model", "events")


def write_draft(request: Request, path: Path) -> None:
    check_output(path, [])
    if path.exists():
        raise PbciError(f"{path} exists, and may hold your corrections. Name a new file.")
    jobs, rows = request.jobs(), []
    for job, found in zip(jobs, map_in_workers(_stretches, jobs), strict=True):
        if isinstance(found, str):
            warn(f"{job.name} could not be read, so its row is bare. {found}")
        for part in (job, *job.further):
            given = {"file": part.source, "model": part.model, "events": part.events}
            head = {k: relative_to(path, v) for k, v in given.items() if isinstance(v, Path)}
            head = {"file": part.name, "person": job.person, "session": job.session} | head
            rows += [head | row for row in ([{}] if isinstance(found, str) else found)]
    names = [*_ALWAYS, *(name for name in _IF_USED if any(row.get(name) for row in rows))]
    write_table({name: np.array([row.get(name, "") for row in rows]) for name in names}, path)


def _stretches(job: Job) -> list[dict[str, str]] | str:
    """A row for each block, and one with no condition for each run of an unused marker."""
    if job.further:  # a block may span its files, so the markers go on giving the conditions
        return [{}]
    try:
        loaded = load_job(replace(job, model=None))
    except PbciError as error:
        return str(error)
    first, last = extent(loaded.recording)
    rows = []
    for block in loaded.blocks:
        if block.is_baseline or job.conditions.keeps(block):
            times = {"start": block.start - first, "stop": block.stop - first}
            is_whole = block.condition == WHOLE or (block.start, block.stop) == (first, last)
            rows.append({"condition": block.condition, "task": block.task})
            rows[-1] |= (
                {}
                if is_whole
                else {k: f"{v:.4f}".rstrip("0").rstrip(".") for k, v in times.items()}
            )
    for marker in loaded.left_out:
        runs = enumerate(occurrences(loaded.recording, marker), 1)
        rows += [{"marker": marker, "occurrence": str(n)} for n, run in runs if run.trials]
    return rows or [{}]
