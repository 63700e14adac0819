from typing import Annotated

from typer import Option

from pbci.cli._options import Port


def command(
    port: Port = 8765,
    browser: Annotated[bool, Option(help="Open the pages in a browser.")] = True,
) -> None:
    """Calibrate and monitor a simulated operator. Needs no hardware."""
    from pbci.acquisition.lsl_scope import confine_lsl

    confine_lsl()
    from pbci.server.demo import run_demo

    run_demo(port, browser)
