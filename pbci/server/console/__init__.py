"""The experimenter's console: the pages, and the routes for calibrations and models."""

from fastapi import FastAPI

from pbci.server.service import Service


def install(app: FastAPI, service: Service) -> None:
    """Add the console's routes to the application."""
