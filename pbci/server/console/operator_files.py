"""What the stores of models and of recordings share: an operator's folder, and its thread."""

import re
from concurrent.futures import Future
from pathlib import Path
from typing import TypeVar

from pbci.server.operators.operator import NoAnswer, Operator

T = TypeVar("T")

CALL_TIMEOUT_SECONDS = 30.0


def operator_folder(data_dir: Path, operator: Operator) -> Path:
    return data_dir / "operators" / operator.name


def file_stem(text: str) -> str:
    """Letters, digits and hyphens only, so that it names a file in any folder on any system."""
    return re.sub(r"[\W_]+", "-", text)[:40].strip("-")


def wait_for(operator: Operator, call: Future[T]) -> T:
    """The result of a call on the operators' thread."""
    try:
        return call.result(CALL_TIMEOUT_SECONDS)
    except TimeoutError:
        call.cancel()  # or it would happen unannounced, whenever the thread wakes
        raise NoAnswer(operator.name) from None
