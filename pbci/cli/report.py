import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pbci.cli._options import Channels, Device, Events, ScoreUnanchored, Unit


def command(
    paths: Annotated[
        list[Path] | None,
        Argument(
            metavar="[RECORDING]...",
            help="Recordings, or a BIDS folder. With --design: the folder of its files, if needed.",
        ),
    ] = None,
    out: Annotated[Path | None, Option(metavar="FILE.html", help="The page to write.")] = None,
    design: Annotated[
        Path | None,
        Option(
            metavar="TABLE",
            help="A row for each file or stretch: file, person, condition; optionally start, stop, "
            "marker, occurrence, session, task, model, events.",
        ),
    ] = None,
    write_design: Annotated[
        Path | None,
        Option(metavar="FILE.csv", help="Write the design as pbci would guess it, to correct."),
    ] = None,
    table: Annotated[
        Path | None, Option(metavar="FILE.csv", help="The table to write; else beside the page.")
    ] = None,
    tests: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Also write a row for each test.")
    ] = None,
    blocks: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Also write a row for each block.")
    ] = None,
    figures: Annotated[
        Path | None, Option(metavar="DIR", help="Also save the figures here, as SVG.")
    ] = None,
    model: Annotated[
        list[Path] | None,
        Option(
            "--model",
            metavar="MODEL",
            help="One for all, one for each person, or a pattern: 'sub-{person}.pbci'. "
            "Else the scores recorded with the EEG, or the features alone.",
        ),
    ] = None,
    person: Annotated[
        list[str] | None,
        Option(metavar="ID", help="Whose each recording is, in their order; else from sub-ID."),
    ] = None,
    condition: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Report only these, the reference first. Repeatable."),
    ] = None,
    label: Annotated[
        list[str] | None,
        Option(metavar="NAME=MARKER", help='Name a marker\'s blocks: manual="S 12". Repeatable.'),
    ] = None,
    ignore: Annotated[
        list[str] | None,
        Option(metavar="MARKER", help="An event that opens no block. Repeatable."),
    ] = None,
    trial: Annotated[
        str, Option(metavar="MARKER", help="Starts a trial, for the time-frequency maps.")
    ] = "trial",
    measure: Annotated[
        str, Option(metavar="COLUMN", help="The primary measure, in place of workload.")
    ] = "",
    ordered: Annotated[
        bool,
        Option("--ordered", help="Test a trend, in the order of --condition or of the design."),
    ] = False,
    pool_sessions: Annotated[
        bool, Option("--pool-sessions", help="Average a person's sessions; else they stay apart.")
    ] = False,
    event: Annotated[
        list[str] | None,
        Option(metavar="MARKER", help="Show the course of workload around it. Repeatable."),
    ] = None,
    frontal: Annotated[
        bool | None,
        Option(help="So et al.'s t-maps and task similarity; by default for one frontal channel."),
    ] = None,
    score_unanchored: ScoreUnanchored = False,
    events: Events = None,
    device: Device = None,
    channels: Channels = None,
    unit: Unit = None,
) -> None:
    """Compare the conditions of a sitting or a study, in one HTML page and a CSV table."""
    from rich.markup import escape

    from pbci.cli import _inputs
    from pbci.study.conditions import Conditions
    from pbci.study.design_table import open_design
    from pbci.study.report import Extras, write_all
    from pbci.study.request import Analysis, Request

    request = Request(
        paths or (),
        person or (),
        model or (),
        events or (),
        Conditions(tuple(condition or ()), tuple(label or ()), tuple(ignore or ()), trial),
        _inputs.read_options(device, channels, unit),
        open_design(design) if design else None,
        Analysis(measure, ordered, pool_sessions, tuple(event or ()), frontal, score_unanchored),
    )
    shown = [""]
    with _inputs.warnings_to_stderr(), _inputs.progress_bar() as bar:

        def progress(text: str, done: float) -> None:
            bar(escape(_inputs.printable(text)), done)
            if text != shown[-1] and not sys.stderr.isatty():  # a log has no bar
                shown.append(text)
                print(_inputs.printable(text), file=sys.stderr)

        write_all(request, out, table, write_design, Extras(tests, blocks, figures), progress)
    written = {"Design": write_design, "Report": out}
    written |= {"Table": out and (table or out.with_suffix(".csv")), "Tests": tests}
    for name, path in (written | {"Blocks": blocks, "Figures": figures}).items():
        if path:
            print(f"{name:10}{path}")
