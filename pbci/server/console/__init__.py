"""The experimenter's console: the pages, and the routes for calibrations and models."""

from fastapi import FastAPI

from pbci.server.console.pages import install_pages
from pbci.server.service import Service

__all__ = ["install", "install_pages"]


def install(app: FastAPI, service: Service) -> None:
    """Add the console's routes to the application."""
    install_pages(app)
