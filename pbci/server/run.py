"""Runs the application until Ctrl-C or SIGTERM."""

import signal
import socket
from contextlib import suppress

import uvicorn
from fastapi import FastAPI
from threadpoolctl import threadpool_limits

from pbci.errors import PbciError


def listen(host: str, port: int) -> socket.socket:
    """Bind at once, so that a port in use is told before any work is done."""
    try:
        return socket.create_server((host, port))
    except OSError as error:
        raise PbciError(
            f"Cannot listen on {host} port {port}: {error.strerror}. "
            "Stop the program that uses it, or choose another with --port."
        ) from error


def run(app: FastAPI, listener: socket.socket) -> None:
    config = uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=1)
    # uvicorn raises the signal again once it has stopped; make that a normal end.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with threadpool_limits(1), suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])
