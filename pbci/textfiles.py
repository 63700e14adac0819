"""Reads users' text and YAML files as editors and spreadsheets really save them."""

from pathlib import Path
from typing import Any

import yaml

from pbci.errors import PbciError


def read_text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise PbciError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def read_yaml(path: Path) -> Any:
    try:
        return yaml.safe_load(read_text(path))
    except yaml.YAMLError as error:
        raise PbciError(f"{path} is not valid YAML: {error}") from error
