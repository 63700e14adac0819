"""The connection to NATS, and the subjects that services and gateways use.

RUN is new with each start of a service, so that two services of one name are told apart.

    pbci.v1.message.RUN.OPERATOR.TYPE   a message of `/v1/stream`, as it is
    pbci.v1.presence.RUN                a Presence, every PRESENCE_SECONDS
    pbci.v1.demand.RUN                  from a gateway: the costly topics wanted, with commas
    pbci.v1.mark.RUN.OPERATOR           from a gateway: a NewMarker; the answer is a MarkAnswer
"""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote, urlsplit

from pydantic import BaseModel, ConfigDict

from pbci.errors import PbciError
from pbci.messages import OperatorSummary
from pbci.server.tasks import first_completed

if TYPE_CHECKING:
    from nats.aio.client import Client

logger = logging.getLogger(__name__)

ROOT = "pbci.v1"
PRESENCE_SECONDS = 0.4
_RETRY_SECONDS = 0.5


class Presence(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    seat: str  # the service's name, HOSTNAME-PORT
    time: float
    operators: list[OperatorSummary]


class MarkAnswer(BaseModel):
    lsl_time: float | None = None
    problem: str | None = None


class Broker:
    def __init__(self, url: str) -> None:
        try:
            from nats.aio.client import Client
        except ImportError as error:
            raise PbciError("--nats needs a package: pip install 'nats-py>=2.17'.") from error
        self._make_client = Client
        scheme, _, rest = url.partition("://") if "://" in url else ("nats", "", url)
        login, _, host = rest.rpartition("@")
        self._url = f"{scheme}://{host}"
        self._logins = _logins_in(login)
        self._address = _address_in(self._url)
        self._last_error: Exception | None = None
        self.client: Client | None = None  # while connected

    async def stay_connected(self, use: Callable[["Client"], Coroutine[Any, Any, None]]) -> None:
        """Run `use` for as long as each connection lasts.

        The library's own reconnection would save messages up, and send them when they are old.
        """
        reported = False
        while True:
            client, self._last_error = self._make_client(), None
            try:
                await self._connect(client, use)
            except Exception as error:
                self._last_error = self._last_error or error
                if "authorization" in str(self._last_error).casefold():
                    self._logins.reverse()
            finally:
                was_connected, self.client = self.client is not None, None
                with suppress(Exception):
                    await asyncio.wait_for(client.close(), _RETRY_SECONDS)
            if was_connected or not reported:
                cause = str(self._last_error or "") or "no answer"
                logger.warning("No NATS at %s (%s). Trying again.", self._address, cause)
                reported = True
            await asyncio.sleep(_RETRY_SECONDS)

    async def _connect(
        self, client: "Client", use: Callable[["Client"], Coroutine[Any, Any, None]]
    ) -> None:
        closed = asyncio.Event()

        async def note_error(error: Exception) -> None:
            self._last_error = error

        async def note_close() -> None:
            closed.set()

        await client.connect(
            self._url,
            **self._logins[0],
            error_cb=note_error,
            closed_cb=note_close,
            allow_reconnect=False,
            max_reconnect_attempts=1,
            reconnect_time_wait=0,
            ping_interval=2,
        )
        self.client, self._last_error = client, None
        logger.info("Connected to NATS at %s", self._address)
        await first_completed(use(client), closed.wait())


def _logins_in(login: str) -> list[dict[str, Any]]:
    """With escapes such as `%2F` decoded, which nats-py does not do; and as it is written."""
    user, colon, password = login.partition(":")
    written = {"user": user, "password": password} if colon else {"token": user or None}
    return [{key: value and unquote(value) for key, value in written.items()}, dict(written)]


def _address_in(url: str) -> str:
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme in ("nats", "tls") and parts.hostname:
            return f"{parts.hostname}:{parts.port or 4222}"
    raise PbciError("--nats is not the address of a NATS server. Write it as nats://HOST:4222.")
