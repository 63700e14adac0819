import io
import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from pbci.cli._options import (
    Channels,
    Device,
    Events,
    Labels,
    RecordingPath,
    ScoreUnanchored,
    Unit,
    UpdateRate,
)
from pbci.errors import PbciError

_SPREADSHEETS = (".xlsx", ".xls", ".ods", ".tsv")


def command(
    path: RecordingPath,
    model: Annotated[Path, Option("--model", metavar="MODEL", help="From `pbci calibrate`.")],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="A .jsonl or .csv file; else JSON to stdout.")
    ] = None,
    update_rate: UpdateRate = 10.0,
    events: Events = None,
    label: Labels = None,
    device: Device = None,
    channels: Channels = None,
    unit: Unit = None,
    score_unanchored: ScoreUnanchored = False,
) -> None:
    """Score a recording exactly as it would have been scored live."""
    from pbci.api.arguments import check_output
    from pbci.api.model import load_model, model_options, score_messages
    from pbci.cli import _inputs
    from pbci.recordings.score_export import write_csv, write_json_lines
    from pbci.util.files import write_atomically

    if out and out.suffix.lower() in _SPREADSHEETS:
        raise PbciError(f"Scores cannot be written as {out.suffix}. Name a .csv or .jsonl file.")
    if out:
        check_output(out, [path, model, *(events or [])])
    scorer, labels = load_model(model), _inputs.parse_labels(label)
    reading = model_options(scorer, _inputs.read_options(device, channels, unit))
    (recording,) = _inputs.load_recordings([path], reading, events)
    scores = score_messages(scorer, recording, update_rate, labels, score_unanchored)
    with _inputs.warnings_to_stderr():
        if out is None:
            write_json_lines(scores, sys.stdout)
            return
        write = write_csv if out.suffix.lower() == ".csv" else write_json_lines
        with write_atomically(out) as file:
            text = io.TextIOWrapper(file, "utf-8", newline="", write_through=True)
            write(scores, text)
            text.detach()
