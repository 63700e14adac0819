"""What several commands share, and that is cheap to import: options, and their set-up."""

import signal
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

RecordingPath = Annotated[
    Path, Argument(metavar="RECORDING", help="XDF, EDF, BDF, BrainVision, CSV, or what MNE reads.")
]
Device = Annotated[
    str | None,
    Option(metavar="PROFILE", help="A profile from `pbci devices`, or a YAML file of your own."),
]
Channels = Annotated[
    str | None, Option(metavar="A,B,...", help="The EEG channels to use, such as Fz,Cz,Pz.")
]
ScoreUnanchored = Annotated[
    bool,
    Option("--score-unanchored", help="Score even before a group model has a baseline or a check."),
]
Unit = Annotated[
    str | None, Option("--unit", metavar="UNIT", help="The EEG's true unit: uV, mV, V or nV.")
]
Events = Annotated[
    list[Path] | None,
    Option(metavar="TABLE", help="A BIDS events table; one for each recording, in their order."),
]
Labels = Annotated[
    list[str] | None,
    Option("--label", metavar="LEVEL=MARKER", help='Map your own marker: high="S 12". Repeatable.'),
]
PipelineOptions = Annotated[
    list[str] | None,
    Option("--option", metavar="KEY=VALUE", help="A setting of the pipeline. Repeatable."),
]
AsJson = Annotated[bool, Option("--json", help="Print the result as JSON.")]
UpdateRate = Annotated[float, Option(min=0.01, max=50, help="Scores a second.")]
Port = Annotated[int, Option(min=0, max=65535, help="The port to listen on.")]

# Of the commands that run a service.
Host = Annotated[
    str,
    Option(
        metavar="ADDRESS",
        envvar="PBCI_HOST",
        help="The address to listen on. All but loopback need a token.",
    ),
]
ServicePort = Annotated[
    int, Option(min=0, max=65535, envvar="PBCI_PORT", help="The port to listen on.")
]
Token = Annotated[
    str | None,
    Option(
        "--token",
        metavar="TEXT",
        envvar="PBCI_TOKEN",
        help="What clients must show. Prefer the variable: others can see a command line.",
    ),
]
TlsCertificate = Annotated[
    Path | None, Option(metavar="FILE", help="A PEM certificate chain: serve https and wss.")
]
TlsKey = Annotated[Path | None, Option(metavar="FILE", help="The certificate's PEM key.")]
AllowOrigin = Annotated[
    list[str] | None,
    Option(
        metavar="ORIGIN", help="A web page that may connect: http://localhost:8000. Repeatable."
    ),
]
AllowHost = Annotated[
    list[str] | None,
    Option(
        metavar="NAME", help="A further DNS name that clients use for this machine. Repeatable."
    ),
]
Send = Annotated[
    list[str] | None,
    Option(
        metavar="URL",
        help="Also send scores and states to udp://HOST:PORT as JSON, or to osc://HOST:PORT. "
        "Repeatable.",
    ),
]
MaxClients = Annotated[int, Option(min=1, help="The most WebSocket clients at once.")]


def data_folder(given: Path | None) -> Path:
    from platformdirs import user_data_path

    return given or user_data_path("pbci", appauthor=False)


def end_cleanly_on_signals() -> None:
    """Ctrl-C and SIGTERM are a normal end, also while starting up."""
    # Not by KeyboardInterrupt: if one passes through an `exec`, as in making a dataclass,
    # Python ends by the signal although it was caught.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit())
