import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from pbci.cli._options import Channels, Device, Port, Unit, UpdateRate


def command(
    source: Annotated[
        str | None, Option("--source", metavar="SOURCE", help="lsl:NAME, sim:, a recording, ...")
    ] = None,
    model: Annotated[
        Path | None, Option("--model", metavar="MODEL", help="From `pbci calibrate`.")
    ] = None,
    port: Port = 8765,
    update_rate: UpdateRate = 10.0,
    record: Annotated[
        Path | None, Option(metavar="DIR", help="Record EEG, markers and scores here as XDF.")
    ] = None,
    data_dir: Annotated[
        Path | None,
        Option(metavar="DIR", envvar="PBCI_DATA_DIR", help="Where calibrations are kept."),
    ] = None,
    device: Device = None,
    channels: Channels = None,
    unit: Unit = None,
) -> None:
    """Score live EEG and push the scores to WebSocket clients."""
    from platformdirs import user_data_path

    from pbci.acquisition.sources import make_source
    from pbci.calibration.model_file import load_model
    from pbci.cli._inputs import read_options
    from pbci.server.app import create_app
    from pbci.server.run import listen, run
    from pbci.server.service import Service

    options = read_options(device, channels, unit)
    service = Service(
        data_dir=data_dir or user_data_path("pbci"), update_rate=update_rate, record=record
    )
    service.add(
        "default", make_source(source, options), options, load_model(model) if model else None
    )
    listener = listen("127.0.0.1", port)
    print(f"Serving on http://127.0.0.1:{listener.getsockname()[1]}/", file=sys.stderr)
    run(create_app(service), listener)
