import json
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pbci.cli._options import (
    AsJson,
    Channels,
    Device,
    Events,
    Labels,
    PipelineOptions,
    Port,
    Unit,
    data_folder,
)
from pbci.errors import PbciError


def command(
    out: Annotated[Path, Option(metavar="MODEL", help="The model file to write.")],
    paths: Annotated[
        list[Path] | None, Argument(metavar="[RECORDING]...", help="Marked recordings.")
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="FILE.html", help="Also write a report, as one page.")
    ] = None,
    pipeline: Annotated[
        str | None, Option(metavar="NAME", help="The method.  [default: riemann]")
    ] = None,
    option: PipelineOptions = None,
    events: Events = None,
    label: Labels = None,
    as_json: AsJson = False,
    device: Device = None,
    channels: Channels = None,
    unit: Unit = None,
    source: Annotated[
        str | None, Option("--source", metavar="SOURCE", help="Calibrate live: lsl:NAME, sim:, ...")
    ] = None,
    protocol: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Live: a protocol, such as subtraction (the default), nback or external; "
            "or a YAML file.",
        ),
    ] = None,
    port: Port = 8765,
    browser: Annotated[bool, Option(help="Live: open the task in a browser.")] = True,
    data_dir: Annotated[
        Path | None,
        Option(metavar="DIR", envvar="PBCI_DATA_DIR", help="Live: where the recording is kept."),
    ] = None,
) -> None:
    """Fit a model to a person, from recordings or live, and say how far it can be trusted."""
    if paths and (source or protocol):
        raise PbciError("Give recordings, or --source and --protocol to record one; not both.")
    if not paths and not (source or device):
        raise PbciError("Name the recordings to calibrate from, or a live --source or --device.")
    if not paths and events:
        raise PbciError("--events is for recordings. Live, send markers: --protocol external.")
    if report and report.resolve() == out.resolve():
        raise PbciError(f"--out and --report both name {out}. Give the report its own name.")

    from pbci import Model, calibrate, load_model
    from pbci.api.arguments import check_output
    from pbci.calibration.labels import Labelling
    from pbci.cli import _inputs
    from pbci.pipelines import DEFAULT_PIPELINE

    inputs = [*(paths or []), *(events or []), *(Path(text) for text in (source, protocol) if text)]
    for output in filter(None, (out, report)):
        check_output(output, inputs)
    labels, options = _inputs.parse_labels(label), _inputs.parse_options(option)
    read_options = _inputs.read_options(device, channels, unit)
    model: Model
    if paths:
        recordings = _inputs.load_recordings(paths, read_options, events)
        with _inputs.progress_bar() as progress:
            model = calibrate(
                recordings,
                pipeline=pipeline or DEFAULT_PIPELINE,
                options=options,
                labels=labels,
                progress=progress,
            )
        save_report = model.save_report
    else:
        from pbci.server import live_calibration as live

        data_dir, labelling = data_folder(data_dir), Labelling.parse(label or [])
        chosen = live.choose_protocol(protocol, data_dir, pipeline, options, labelling)
        kept = live.calibrate_live(source, read_options, chosen, data_dir, port, browser)
        model, save_report = load_model(kept), partial(live.copy_report, kept)
    with _inputs.warnings_to_stderr():
        model.save(out)
    if report:
        save_report(report)
    saved = f"Saved     {out}" + (f"\nReport    {report}" if report else "")
    print(json.dumps(model.describe()) if as_json else f"{model}\n{saved}")
