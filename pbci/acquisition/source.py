"""The interface of every source."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass

from pbci.datatypes import Chunk, Contact, Loss, Marker, StreamInfo
from pbci.errors import PbciError

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Trouble:
    """What is wrong with a source. Sent once, until the cause changes.

    It is over with the next StreamInfo, or with a Trouble whose message is empty.
    """

    message: str
    needs_user: bool


# A StreamInfo comes before the first Chunk, and again whenever the device's setup changes.
SourceEvent = StreamInfo | Chunk | Marker | Contact | Loss | Trouble


class SourceUnavailable(Exception):
    """The device is not there, or has gone. Trying again may help."""


def explain(error: Exception, what: str, last: Trouble | None) -> Trouble:
    """What the user is told. An unexpected error is also logged, unless it is the `last` again."""
    if isinstance(error, SourceUnavailable | PbciError):
        return Trouble(str(error), needs_user=isinstance(error, PbciError))
    trouble = Trouble(f"The {what} failed: {error!r}", needs_user=True)
    if trouble != last:
        logger.error("Unexpected error in a %s", what, exc_info=error)
    return trouble


@dataclass(frozen=True)
class ReadOptions:
    device: str | None = None  # --device
    channels: tuple[str, ...] = ()  # --channels
    unit: str | None = None  # --unit
    mask: int | None = None  # the bits of a trigger word to read
    model_channels: tuple[str, ...] = ()  # read as EEG even where they would be left out


class Source(ABC):
    """Gives channels and units as the device declares them, stamped on the local LSL clock.

    One thread calls open, read … read, close, and starts over after any error.
    A PbciError says that the user has something to put right.
    """

    laid_out = False  # True: it gives pbci's conventions already, and no layout is applied
    trigger_mask: int | None = None  # from `?mask=`
    samples_awaited = 1  # nobody needs fewer yet, so `read` may sleep through them

    @abstractmethod
    def open(self) -> None:
        """Connect, or raise SourceUnavailable within a few seconds."""

    @abstractmethod
    def read(self, timeout: float) -> Iterable[SourceEvent]:
        """What has arrived; waits up to `timeout` seconds only if nothing has.

        A chunk's arrays are kept, so they must not be used for the next.
        """

    @abstractmethod
    def close(self) -> None:
        """Safe to call at any point, also after a failed open."""
