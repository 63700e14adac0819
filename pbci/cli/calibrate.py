import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pbci.cli._options import AsJson, Channels, Device, Events, Labels, PipelineOptions, Unit


def command(
    paths: Annotated[list[Path], Argument(metavar="RECORDING...", help="Marked recordings.")],
    out: Annotated[Path, Option(metavar="MODEL", help="The model file to write.")],
    pipeline: Annotated[str, Option(metavar="NAME", help="The method.")] = "riemann",
    option: PipelineOptions = None,
    events: Events = None,
    label: Labels = None,
    as_json: AsJson = False,
    device: Device = None,
    channels: Channels = None,
    unit: Unit = None,
) -> None:
    """Fit a model to a person, and say how far it can be trusted."""
    from pbci.calibration.fitting import calibrate
    from pbci.calibration.labels import Labelling
    from pbci.calibration.model_file import save_model
    from pbci.calibration.summary import summarize
    from pbci.cli import _inputs

    _inputs.check_output(out, [*paths, *(events or [])])
    labelling, options = Labelling.parse(label or []), _inputs.parse_options(option)
    recordings = _inputs.load_recordings(
        paths, _inputs.read_options(device, channels, unit), events
    )
    with _inputs.progress_bar() as progress:
        model = calibrate(recordings, pipeline, options, labelling, progress).model
    save_model(model, out)
    print(json.dumps(model.describe()) if as_json else f"{summarize(model)}\nSaved     {out}")
