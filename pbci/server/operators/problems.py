"""One operator's current problem. A lasting fault is reported once."""

import logging
from collections.abc import Callable

from pbci.errors import Code, PbciError

logger = logging.getLogger(__name__)


class Problems:
    """`changed` is called whenever `current` is set, and `report` with each new fault."""

    def __init__(
        self, operator: str, changed: Callable[[], None], report: Callable[[PbciError], None]
    ) -> None:
        self.current: str | None = None
        self.of_scoring: str | None = None  # outlasts the source's passing troubles
        self.faults = 0
        self._last: PbciError | None = None
        self._operator, self._changed, self._report = operator, changed, report

    def note(self, trouble: str) -> None:
        """Something that should pass by itself, such as a stream that is not there yet."""
        logger.info("%s: %s", self._operator, trouble)
        self._set(trouble)

    def end_trouble(self) -> None:
        self._set(self.of_scoring)

    def fail(self, error: Exception) -> None:
        fault = (
            error
            if isinstance(error, PbciError)
            else PbciError(f"Internal error: {error!r}", code="internal")
        )
        message, expected = str(fault), fault is error
        self.faults, self._last = self.faults + 1, fault
        if message != self.current:
            logger.error("%s: %s", self._operator, message, exc_info=None if expected else error)
            self._set(message)
            self._report(fault)

    def has(self, code: Code) -> bool:
        return bool(self._last and self._last.code == code and str(self._last) == self.current)

    def end(self, code: Code) -> None:
        """A fault of this kind is over."""
        if self.has(code):
            self.end_trouble()

    def fail_scoring(self, error: Exception) -> None:
        self.fail(error)
        self.of_scoring = self.current

    def resume_scoring(self) -> None:
        ended, self.of_scoring = self.of_scoring, None
        self._set(None if self.current == ended else self.current)

    def clear(self) -> None:
        self.of_scoring = None
        self._set(None)

    def _set(self, problem: str | None) -> None:
        self.current = problem
        self._changed()
