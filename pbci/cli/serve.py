import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from pbci.cli._options import (
    AllowHost,
    AllowOrigin,
    Channels,
    Device,
    Host,
    MaxClients,
    ScoreUnanchored,
    Send,
    ServicePort,
    TlsCertificate,
    TlsKey,
    Token,
    Unit,
    UpdateRate,
    data_folder,
    end_cleanly_on_signals,
)
from pbci.errors import PbciError
from pbci.server.limits import MAX_CLIENTS


def command(
    source: Annotated[
        str | None, Option("--source", metavar="SOURCE", help="lsl:NAME, sim:, a recording, ...")
    ] = None,
    model: Annotated[
        Path | None, Option("--model", metavar="MODEL", help="From `pbci calibrate`.")
    ] = None,
    operator: Annotated[
        str | None, Option(metavar="ID", help="The id of this source's operator, if not `default`.")
    ] = None,
    device: Device = None,
    channels: Channels = None,
    unit: Unit = None,
    config: Annotated[
        Path | None, Option(metavar="FILE", help="A YAML file that lists several operators.")
    ] = None,
    update_rate: UpdateRate = 10.0,
    threshold: Annotated[float, Option(help="The workload between `low` and `high`.")] = 0.5,
    hysteresis: Annotated[float, Option(help="How far past it the state changes.")] = 0.1,
    dwell: Annotated[float, Option(help="For how many seconds it must be that far.")] = 0.5,
    follow: Annotated[
        str,
        Option(metavar="SCORE", help="What the state follows: workload, or sustained (20 s)."),
    ] = "workload",
    score_unanchored: ScoreUnanchored = False,
    record: Annotated[
        Path | None, Option(metavar="DIR", help="Record EEG, markers and scores here as XDF.")
    ] = None,
    data_dir: Annotated[
        Path | None,
        Option(metavar="DIR", envvar="PBCI_DATA_DIR", help="Where calibrations are kept."),
    ] = None,
    lsl_outlet: Annotated[
        bool, Option("--lsl-outlet", help="Also publish scores as the LSL stream pbci-ID.")
    ] = False,
    send: Send = None,
    nats: Annotated[
        str | None,
        Option(metavar="URL", envvar="PBCI_NATS", help="Also publish to NATS, for `pbci gateway`."),
    ] = None,
    host: Host = "127.0.0.1",
    port: ServicePort = 8765,
    token: Token = None,
    tls_cert: TlsCertificate = None,
    tls_key: TlsKey = None,
    allow_origin: AllowOrigin = None,
    allow_host: AllowHost = None,
    max_clients: MaxClients = MAX_CLIENTS,
) -> None:
    """Score live EEG and push the scores to WebSocket clients."""
    end_cleanly_on_signals()
    from pbci.server.http.auth import Access
    from pbci.server.listener import Tls, listen, run
    from pbci.server.sender import Receiver, add_senders
    from pbci.state import Thresholds
    from pbci.util.settings import validate

    if not (source or device) and (model or operator or channels or unit):
        raise PbciError(
            "--model, --operator, --channels and --unit need a source. Give --source "
            "(try --source sim:) or --device, or set them for each operator in --config."
        )
    settings = {"threshold": threshold, "hysteresis": hysteresis, "dwell": dwell, "follow": follow}
    thresholds = validate(settings, Thresholds, "--threshold, --hysteresis, --dwell and --follow")
    access = Access(host, token, hosts=allow_host or (), origins=allow_origin or ())
    tls = Tls.of(tls_cert, tls_key)
    receivers = [Receiver.at(url) for url in send or ()]
    listener = listen(host, port)

    from pbci.server.app import create_app
    from pbci.server.config import OperatorSpec, add_configured
    from pbci.server.service import Service

    service = Service(
        data_dir=data_folder(data_dir),
        update_rate=update_rate,
        thresholds=thresholds,
        score_unanchored=score_unanchored,
        record=record,
        lsl_outlet=lsl_outlet,
    )
    if source or device:
        spec = {"source": source, "device": device, "channels": channels, "unit": unit}
        spec |= {"id": operator or "default", "model": str(model) if model else None}
        validate(spec, OperatorSpec, "The options").add_to(service)
    if config:
        add_configured(service, config)
    add_senders(service, receivers)
    if nats:
        from pbci.server.nats.connection import Broker
        from pbci.server.nats.publisher import Publisher

        service.jobs.append(Publisher(service, Broker(nats), listener.getsockname()[1]).publish)
    if not service.operators:
        print(
            "No operator yet. Give --source (try --source sim:), --device or --config, "
            "or add one with POST /v1/operators.",
            file=sys.stderr,
        )
    print(f"Data folder: {service.data_dir}", file=sys.stderr)
    run(create_app(service, access, max_clients), listener, tls=tls, announce=True)
