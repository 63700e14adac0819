"""From recordings to the written report. Each is read on one core, and only its summary kept."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from pbci.api.arguments import (
    Labels,
    StrPath,
    as_list,
    as_path,
    as_texts,
    check_output,
    label_pairs,
)
from pbci.api.keywords import names_keywords
from pbci.api.model import Model
from pbci.api.recording import EventsLike, RecordingLike, events_table, load
from pbci.api.warning import warn
from pbci.calibration.epochs import Progress, ignore_progress
from pbci.calibration.report.page import write_page
from pbci.errors import PbciError
from pbci.recordings.events import GivenTable
from pbci.recordings.named_table import NamedTable
from pbci.study.cautions import listed
from pbci.study.conditions import Conditions, fold
from pbci.study.design import Study
from pbci.study.design_table import open_design
from pbci.study.draft import write_draft
from pbci.study.page import draw, render
from pbci.study.reading.sitting import ADVICE, Sitting, Unread, pool, summarise
from pbci.study.request import Analysis, Job, Request, sessions
from pbci.study.results import Results
from pbci.study.table import (
    Columns,
    table_beside,
    tabulate,
    tabulate_blocks,
    tabulate_tests,
    write_table,
)
from pbci.util.workers import map_in_workers

_MOST_CONDITIONS = 40
_LEAST_SCORED = 0.5

ModelLike = Model | StrPath


class Tables(Columns):
    """What `pbci.report` returns: a dict of columns, with a row for each recording and condition.

    Attributes
    ----------
    tests, blocks : dict of str to ndarray
        Columns with a row for each test, and for each block.
    """

    tests: Columns
    blocks: Columns


@dataclass(frozen=True)
class Extras:
    """The files that are written only on request."""

    tests: Path | None = None
    blocks: Path | None = None
    figures: Path | None = None  # a folder


@names_keywords
def report(
    recordings: "RecordingLike | Iterable[RecordingLike] | None" = None,
    out: StrPath | None = None,
    *,
    design: Any = None,
    table: StrPath | None = None,
    tests: StrPath | None = None,
    blocks: StrPath | None = None,
    figures: StrPath | None = None,
    write_design: StrPath | None = None,
    model: ModelLike | Sequence[ModelLike] | Mapping[str, ModelLike] | None = None,
    people: Sequence[str] = (),
    events: "EventsLike | Sequence[EventsLike] | None" = None,
    conditions: Sequence[str] = (),
    labels: Labels | None = None,
    ignore: Sequence[str] = (),
    trial: str = "trial",
    measure: str | None = None,
    ordered: bool = False,
    pool_sessions: bool = False,
    event: str | Sequence[str] = (),
    frontal: bool | None = None,
    score_unanchored: bool = False,
    progress: Progress | None = None,
) -> Tables:
    """Compare the conditions of a sitting or a study, as `pbci report` does.

    Parameters
    ----------
    recordings : path, Recording or mne.io.Raw, or a list of them
        Paths are read one at a time, so give those for a large study. With `design` there is no
        need for any; a folder then says where its files are.
    out : path
        The HTML page. It may be left out if `write_design` is given.
    design : path or table, optional
        A row for each file, or stretch of one: `file`, `person`, `condition`, and optionally
        `start`, `stop`, `marker`, `occurrence`, `session`, `task`, `model` and `events`. A table
        is a DataFrame, a dict of columns or a list of dicts.
    table, tests, blocks : path, optional
        CSV files with a row for each recording and condition, each test, and each block. The first
        is always written, by default beside the page.
    figures : path, optional
        A folder for the figures, as SVG.
    write_design : path, optional
        A new CSV file for the design as pbci would guess it.
    model : Model or path, or a list of them, or a dict by person, optional
        Without one, the scores recorded with the EEG are used, or else the band powers alone.
    people : list of str, optional
        Whose each recording is.
    events : path, table or mne.Annotations, or a list with one for each recording, optional
        Replaces the recordings' own markers.
    conditions : list of str, optional
        Report only these, in this order.
    labels : dict, optional
        Each condition's markers, such as `{"manual": "S 12"}`.
    ignore : list of str, optional
        Markers that open no block.
    trial : str
        The marker that starts a trial, for the time-frequency maps.
    measure : str, optional
        The primary measure, by its column, in place of workload.
    ordered : bool
        Test for a trend over `conditions`, or over the design's in their order.
    pool_sessions : bool
        Average a person's sessions, rather than keep them apart.
    event : str or list of str, optional
        Markers to show the course of workload around.
    frontal : bool, optional
        Add So et al.'s views. By default they appear for one frontal channel.
    score_unanchored : bool
        Score even before a group model has a baseline or a check.
    progress : callable, optional
        Called with what is being done, and the share of it that is done.

    Returns
    -------
    dict of str to ndarray
        The table, as columns that `pandas.DataFrame` takes. Its attributes `tests` and `blocks`
        are the other two tables. It is empty without `out`.

    Examples
    --------
    >>> found = pbci.report(design="design.csv", out="study.html")
    >>> pandas.DataFrame(found.tests).query("primary == 1")
    """

    def as_model(each: ModelLike) -> Any:
        return each._model if isinstance(each, Model) else as_path(each, "model")

    sources = as_list(recordings)
    is_list = isinstance(events, list | tuple) and (len(events) == len(sources) or not events)
    if not (is_list and not any(_is_row(each) for each in as_list(events))):
        events = [] if events is None else [events]
    request = Request(
        [as_path(each, "") if isinstance(each, str | PathLike) else load(each) for each in sources],
        as_texts(people),
        {str(person): as_model(each) for person, each in model.items()}
        if isinstance(model, Mapping)
        else list(map(as_model, as_list(model))),
        list(map(events_table, events or (), [*sources, None])),
        Conditions(as_texts(conditions), label_pairs(labels), as_texts(ignore), str(trial)),
        design=_design_table(design),
        analysis=Analysis(
            measure or "", ordered, pool_sessions, as_texts(event), frontal, score_unanchored
        ),
    )
    given = {"out": out, "table": table, "write_design": write_design}
    given |= {"tests": tests, "blocks": blocks, "figures": figures}
    page, csv, draft, *extras = (v if v is None else as_path(v, k) for k, v in given.items())
    return write_all(request, page, csv, draft, Extras(*extras), progress or ignore_progress)


def write_all(
    request: Request,
    out: Path | None,
    table: Path | None,
    draft: Path | None,
    extras: Extras,
    progress: Progress,
) -> Tables:
    if not (out or (draft and extras == Extras() and not table)):
        raise PbciError("There is no page to write. Name an .html file with --out.")
    table = out and choose_table(request, out, table, extras, draft)
    if draft:
        write_draft(request, draft)
    return write_report(request, out, table, progress, extras) if out and table else Tables()


def choose_table(
    request: Request, out: Path, table: Path | None, extras: Extras, draft: Path | None
) -> Path:
    """The table's path. Refuses, before the work, outputs that would fail or replace an input."""
    if out.suffix.lower() not in (".html", ".htm"):
        raise PbciError(f"--out {out} is not a page. Name an .html file; --table names the CSV.")
    table = table or table_beside(out)
    tables = [each for each in (table, extras.tests, extras.blocks, draft) if each]
    if odd := [each for each in tables if each.suffix.lower() != ".csv"]:
        raise PbciError(f"A table cannot be written as {odd[0]}. Name a .csv file.")
    if len({each.resolve() for each in tables}) < len(tables):
        raise PbciError(f"Two tables would share a file. Name each; the main one is {table}.")
    if (folder := extras.figures) and (folder.is_file() or not folder.parent.is_dir()):
        raise PbciError(f"Cannot write figures to {folder}. Name a folder, in one that exists.")
    for output in (out, *tables):
        check_output(output, request.inputs())
    return table


def write_report(
    request: Request,
    out: Path,
    table: Path,
    progress: Progress = ignore_progress,
    extras: Extras | None = None,
) -> Tables:
    extras = extras or Extras()
    with threadpool_limits(1):
        study, warnings = read_study(request, progress)
        progress("Drawing the report", 1.0)
        results, tables = Results.of(study), Tables(tabulate(study))
        tables.tests, tables.blocks = tabulate_tests(results), tabulate_blocks(study)
        warnings += _event_warnings(results)
        drawn = draw(results)
        write_table(tables, table)
        write_page(render(results, drawn, warnings, table.name), out)
    for columns, path in ((tables.tests, extras.tests), (tables.blocks, extras.blocks)):
        if path:
            write_table(columns, path)
    if extras.figures:
        extras.figures.mkdir(exist_ok=True)
        for name, svg in drawn.items():
            write_page(svg, extras.figures / f"{name}.svg")
    for warning in warnings:
        warn(warning)
    return tables


def read_study(request: Request, progress: Progress = ignore_progress) -> tuple[Study, list[str]]:
    """The study, and warnings."""
    jobs = request.jobs()
    places = {part.name: n for n, job in enumerate(jobs) for part in (job, *job.further)}
    results = sorted(_summaries(jobs, progress), key=lambda each: places[each.name])
    sittings = [each for each in results if isinstance(each, Sitting)]
    unread = [each for each in results if isinstance(each, Unread)]
    if not sittings:
        causes = " ".join(f"{name}: {cause}" for name, cause in unread[:3])
        raise PbciError(f"No recording could be read. {causes}" if unread[1:] else unread[0].cause)
    chosen = request.conditions.names or request.conditions.renamed
    stated = [row.condition for job in jobs for row in job.rows] * request.analysis.ordered
    study = Study(sittings, chosen or list(dict.fromkeys(stated)), request.analysis)
    if not study.conditions:
        found = {block.condition for each in sittings for _, block in each.timeline.blocks}
        raise PbciError(
            f"No block is of {' or '.join(chosen)}. "
            f"Choose --condition from: {', '.join(sorted(found)[:12])}."
            if chosen and found
            else " ".join(["The design gives no condition. Name one.", *sittings[0].warnings])
        )
    if len(study.conditions) > _MOST_CONDITIONS:
        raise PbciError(
            f"There are {len(study.conditions)} conditions, which is too many to compare. Say "
            "which markers open a block with --label NAME=MARKER, or give --design."
            + " Sessions count apart without --pool-sessions."
            * study.sessions_apart
        )
    left_out = [f"{name} was left out. {cause}" for name, cause in unread]
    return study, [*left_out, *_study_warnings(study, chosen), *_grouped_warnings(study)]


def _design_table(design: Any) -> NamedTable | None:
    if isinstance(design, str | PathLike):
        return open_design(as_path(design, "design"))
    return None if design is None else GivenTable(design, "design")


def _is_row(item: object) -> bool:
    """Of an events table, rather than such a table itself."""
    return isinstance(item, Mapping) and not hasattr(item.get("onset"), "__len__")


def _summaries(jobs: Sequence[Job], progress: Progress) -> Iterator[Sitting | Unread]:
    if len(jobs) == 1:
        yield from summarise(jobs, lambda done: progress(f"Reading {jobs[0].name}", done))
        return
    progress(f"Reading {len(jobs)} recordings", 0.0)
    results = (each for found in map_in_workers(summarise, sessions(jobs)) for each in found)
    for count, result in enumerate(results, 1):
        progress(f"{count} of {len(jobs)}: {result.name}", min(count / len(jobs), 1.0))
        yield result


def _event_warnings(results: Results) -> Iterator[str]:
    for name in results.study.analysis.events:
        if not any(len(sitting.events[name][0]) for sitting in results.study.sittings):
            yield f"The event {name!r} never occurs. Check its spelling."
        elif not any(each.name == name for each in results.events):
            yield f"There are no scores around the event {name!r}, so it is not shown."


def _study_warnings(study: Study, chosen: Sequence[str]) -> Iterator[str]:
    if study.people[1:] and any(sitting.person == sitting.name for sitting in study.sittings):
        yield (
            "Each recording without a BIDS name (sub-01_…) is taken to be of another person. "
            "If a person has several, the intervals are too narrow: give --person or --design."
        )
    found = {fold(each.block.condition) for sitting in study.sittings for each in sitting.blocks}
    for name in chosen:
        if fold(name) not in found:
            yield f"The condition {name!r} never occurs. Check its spelling."
    copies = defaultdict(list)
    for sitting in study.sittings:
        copies[sitting.digest].append(sitting.name)
    for names in copies.values():
        if names[1:]:
            yield f"{listed(names)} hold the same samples, yet count apart. Give each once."


def _grouped_warnings(study: Study) -> list[str]:
    names = defaultdict(list)
    for sitting in study.sittings:
        for warning in _sitting_warnings(study, sitting):
            names[warning].append(sitting.name)
    everyone = {len(study.sittings): "Every recording"} if study.sittings[2:] else {}
    return [f"{everyone.get(len(x)) or listed(x)}: {warning}" for warning, x in names.items()]


def _sitting_warnings(study: Study, sitting: Sitting) -> Iterator[str]:
    yield from sitting.warnings
    if sitting.origins:
        cells = study.by_condition(sitting)
        # Where the reason has its own advice, that has been given.
        cells = {k: v for k, v in cells.items() if v[0].withheld not in ADVICE or not sitting.model}
        shares = {f"“{name}”": pool(blocks, "scored") for name, blocks in cells.items()}
        if short := [name for name, share in shares.items() if share is None]:
            yield f"The blocks of {listed(short)} are too short for a score."
        if few := [name for name, x in shares.items() if x is not None and x < _LEAST_SCORED]:
            yield f"Less than half of the time was scored in {listed(few)}."
    elif study.has_scores and sitting.blocks:
        yield "There are no scores, so only the features count."
