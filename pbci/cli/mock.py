from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pbci.cli._options import AllowOrigin, Host, Send, ServicePort, Token, end_cleanly_on_signals


def command(
    script: Annotated[
        Path,
        Argument(
            metavar="SCRIPT",
            help="YAML, such as `steps: [{workload: 0.2, to: 0.9, seconds: 5}, "
            "{withheld: artifact, seconds: 2}, {silence: 3}, {restart: 1}]`.",
        ),
    ],
    loop: Annotated[bool, Option("--loop", help="Start again at the end.")] = False,
    clients: Annotated[
        int, Option(min=0, help="Begin only once this many WebSocket clients are connected.")
    ] = 0,
    send: Send = None,
    host: Host = "127.0.0.1",
    port: ServicePort = 8765,
    token: Token = None,
    allow_origin: AllowOrigin = None,
) -> None:
    """Serve scripted scores and faults, to test a client. Needs no EEG and no model."""
    end_cleanly_on_signals()
    from pbci.server.http.auth import Access
    from pbci.server.mock.script import Script
    from pbci.server.mock.service import run_mock
    from pbci.server.sender import Receiver
    from pbci.util.textfiles import read_yaml_as

    access = Access(host, token, origins=allow_origin or ())
    receivers = [Receiver.at(url) for url in send or ()]
    run_mock(
        read_yaml_as(script, Script), host, port, access, receivers, loop=loop, clients=clients
    )
