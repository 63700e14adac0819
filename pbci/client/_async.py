"""The client, for asyncio."""

import asyncio
import itertools
import json
import logging
import time
from collections.abc import Iterable
from contextlib import suppress
from ssl import SSLCertVerificationError, SSLContext
from typing import Any, Self
from urllib.parse import urlencode, urlsplit

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException

from pbci.client._queue import MessageQueue
from pbci.client._staleness import Received, ScoreCache
from pbci.errors import PbciError
from pbci.messages import PROTOCOL, Agreement, Level, Message, OperatorSummary, Score, Topic

logger = logging.getLogger("pbci.client")

DEFAULT_URL = "ws://127.0.0.1:8765"

_RETRY_SECONDS = 0.25
_WATCHDOG_SECONDS = 0.1
_TIMEOUT_SECONDS = 5.0
_POLICY_VIOLATION = 1008
_SCHEMES = {"http": "ws", "https": "wss", "ws": "ws", "wss": "wss"}


class Closed(PbciError):
    pass


class AsyncClient:
    """Follows a service, in asyncio. Use it in `async with`.

    Entering waits for one attempt to connect, and the client keeps trying after that. What trying
    again cannot cure, such as a wrong token, raises `pbci.PbciError`. `current`, `state`, `verdict`
    and `agreement` never wait, so a frame loop may call them and read no message at all.

    Parameters
    ----------
    url : str
        The service's or the gateway's address.
    operator : str, optional
        The operator to follow, or several with commas between. By default all.
    topics : list of Topic
        The kinds of message to receive.
    rate : float, optional
        The most scores a second. By default all that there are.
    token : str, optional
        The service's token, if it has one.
    max_age : float, optional
        Seconds after its newest sample at which a score is stale. By default 2, and longer at
        slow rates.
    ssl : ssl.SSLContext, optional
        One that trusts the service's certificate.

    Examples
    --------
    >>> async with AsyncClient("ws://127.0.0.1:8765") as client:
    ...     async for message in client:
    ...         if client.state() == "high":
    ...             break
    """

    def __init__(
        self,
        url: str = DEFAULT_URL,
        *,
        operator: str | None = None,
        topics: Iterable[Topic] = ("score", "state"),
        rate: float | None = None,
        token: str | None = None,
        max_age: float | None = None,
        ssl: SSLContext | None = None,
    ) -> None:
        self._address = _stream_address(url)
        self._topics = {topics} if isinstance(topics, str) else set(topics)
        # Staleness is judged by the scores, so these are asked for in any case.
        asked = ",".join(sorted(self._topics | {"score", "state", "operators"}))
        self._query = {"topics": asked, "operator": operator, "rate": rate, "since": None}
        self._options: dict[str, Any] = {"ssl": ssl} if ssl else {}
        if token and not (token.isascii() and token.strip().isprintable()):
            raise PbciError("The token holds a character that no token can. Copy it again.")
        if token:
            self._options["additional_headers"] = {"Authorization": f"Bearer {token.strip()}"}
        self._scores = ScoreCache(operator, rate, max_age)
        self._queue = MessageQueue()
        self._socket: ClientConnection | None = None
        self._tried = asyncio.Event()
        self._outage_is_logged = False
        self._answers: dict[int | str | None, asyncio.Future[Message | None]] = {}
        self._request_ids = itertools.count(1)
        self._tasks: list[asyncio.Task[None]] = []

    async def __aenter__(self) -> Self:
        if self._tasks:
            raise PbciError("This client has been used. Make a new one.")
        self._tasks = [
            asyncio.create_task(job) for job in (self._stay_connected(), self._watchdog())
        ]
        try:
            await self._tried.wait()
            self._check()
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *exception: object) -> None:
        self._queue.fail(Closed("The client is closed."))
        for task in self._tasks:
            task.cancel()
        await asyncio.wait(self._tasks)

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Received:
        try:
            return await self.receive()
        except Closed:
            raise StopAsyncIteration from None

    @property
    def connected(self) -> bool:
        """Whether there is a connection now."""
        return self._socket is not None

    async def receive(self, timeout: float | None = None) -> Received:
        """Wait for the next message. It may be old: act on `current` or `state`.

        Parameters
        ----------
        timeout : float, optional
            Seconds after which to raise `TimeoutError`. By default it waits for ever.

        Returns
        -------
        Received
            A dict, whose `type` says what it is.

        Examples
        --------
        >>> message = await client.receive(timeout=5)
        """
        if not self._tasks:
            self._check()
        async with asyncio.timeout(timeout):
            return await self._queue.get()

    def current(self, operator: str | None = None) -> Score | None:
        """Give the newest score.

        Parameters
        ----------
        operator : str, optional
            Needed if the client follows several.

        Returns
        -------
        Score or None
            None if it is stale. Its `workload` may itself be None.

        Examples
        --------
        >>> score = client.current()
        >>> workload = score["workload"] if score else None
        """
        self._check()
        return self._scores.current(operator)

    def state(self, operator: str | None = None) -> Level:
        """Say whether the load is high or low now.

        Parameters
        ----------
        operator : str, optional
            Needed if the client follows several.

        Returns
        -------
        Level
            `low` or `high`; `unknown` if the newest score is stale or withheld for long.

        Examples
        --------
        >>> needs_help = client.state() == "high"
        """
        score = self.current(operator)
        return score["state"] if score else "unknown"

    def verdict(self, operator: str | None = None) -> str | None:
        """Say how far the model can be trusted.

        Parameters
        ----------
        operator : str, optional
            Needed if the client follows several.

        Returns
        -------
        str or None
            `usable`, `weak` or `unverified`. None without a model or a connection.

        Examples
        --------
        >>> may_adapt = client.verdict() == "usable"
        """
        summary = self._summary(operator)
        return summary["verdict"] if summary else None

    def agreement(self, operator: str | None = None) -> Agreement | None:
        """Say how well this sitting's scores matched its `was` markers.

        Parameters
        ----------
        operator : str, optional
            Needed if the client follows several.

        Returns
        -------
        Agreement or None
            None without a connection.

        Examples
        --------
        >>> agreement = client.agreement()
        >>> is_confirmed = agreement and agreement["status"] == "confirmed"
        """
        summary = self._summary(operator)
        return summary.get("agreement") if summary else None

    async def mark(
        self, text: str, operator: str | None = None, *, time: float | None = None
    ) -> float:
        """Add a marker, and give its stamp. It is never saved up to be sent later.

        Parameters
        ----------
        text : str
            Any text.
        operator : str, optional
            Needed if the client follows several.
        time : float, optional
            When it happened, in Unix seconds on the service's clock. By default, now.

        Returns
        -------
        float
            The marker's stamp on the EEG's clock.

        Examples
        --------
        >>> stamp = await client.mark("engine failure", time=time.time() - 0.25)
        """
        request = {"type": "marker", "text": text, "operator": operator}
        return await self._request(request if time is None else {**request, "time": float(time)})

    async def baseline(self, duration: float = 30.0, operator: str | None = None) -> float:
        """Start a baseline now. The person rests, and scores are withheld until it ends.

        Parameters
        ----------
        duration : float
            In seconds.
        operator : str, optional
            Needed if the client follows several.

        Returns
        -------
        float
            The marker's stamp on the EEG's clock.

        Examples
        --------
        >>> stamp = await client.baseline(30)
        """
        return await self._request({"type": "baseline", "duration": duration, "operator": operator})

    async def was(self, level: str, duration: float, operator: str | None = None) -> float:
        """Say which level the last seconds had, so that the model learns from them.

        Parameters
        ----------
        level : str
            Such as `low` or `high`. It must never be derived from the score.
        duration : float
            How many seconds back from now.
        operator : str, optional
            Needed if the client follows several.

        Returns
        -------
        float
            The marker's stamp on the EEG's clock.

        Examples
        --------
        >>> stamp = await client.was("high", 20)
        """
        if not self._scores.service_learns:
            return await self.mark(f"was {level} duration={duration:g}", operator)
        request = {"type": "was", "level": level, "duration": float(duration), "operator": operator}
        return await self._request(request)

    async def unlearn(self, operator: str | None = None, *, all: bool = False) -> float:
        """Undo the last `was`.

        Parameters
        ----------
        operator : str, optional
            Needed if the client follows several.
        all : bool
            Undo all of them.

        Returns
        -------
        float
            The marker's stamp on the EEG's clock.

        Examples
        --------
        >>> stamp = await client.unlearn()
        """
        return await self.mark("unlearn all" if all else "unlearn", operator)

    def _summary(self, operator: str | None) -> OperatorSummary | None:
        self._check()
        return self._scores.summary(operator) if self.connected else None

    def _check(self) -> None:
        if not self._tasks:
            raise PbciError("The client has not been started. Use it in a `with` statement.")
        if self._queue.failure and not isinstance(self._queue.failure, Closed):
            raise self._queue.failure

    async def _request(self, request: dict[str, Any]) -> float:
        self._check()
        number = next(self._request_ids)
        answer: Message | None = None
        future = self._answers[number] = asyncio.get_running_loop().create_future()
        try:
            if self._socket:
                with suppress(ConnectionClosed, TimeoutError):
                    async with asyncio.timeout(2 * _TIMEOUT_SECONDS):
                        await self._socket.send(json.dumps({**request, "id": number}))
                        answer = await future
        finally:
            del self._answers[number]
        if answer and answer["type"] == "ack":
            return answer["lsl_time"]
        if answer and answer["type"] == "error":
            raise PbciError(answer["message"])
        raise PbciError(f"No answer from {self._address}. Check that the service is running.")

    async def _watchdog(self) -> None:
        while not self._queue.failure:
            self._queue.put(*self._scores.newly_stale())
            await asyncio.sleep(_WATCHDOG_SECONDS)

    async def _stay_connected(self) -> None:
        while not self._queue.failure:
            try:
                await self._connect()
            except PbciError as error:
                self._queue.fail(error)
            except Exception as error:
                self._queue.fail(PbciError(f"Cannot follow {self._address}: {error!r}"))
            self._tried.set()
            await asyncio.sleep(_RETRY_SECONDS)

    async def _connect(self) -> None:
        query = urlencode({key: value for key, value in self._query.items() if value is not None})
        try:
            async with connect(
                f"{self._address}?{query}",
                proxy=None,
                compression=None,
                max_size=None,
                open_timeout=_TIMEOUT_SECONDS,
                ping_interval=_TIMEOUT_SECONDS,
                ping_timeout=_TIMEOUT_SECONDS,
                close_timeout=1,
                **self._options,
            ) as socket:
                try:
                    await self._follow(socket)
                finally:
                    self._lose_connection()
        except InvalidStatus as error:
            if (status := error.response.status_code) < 500 and status != 429:
                detail = bytes(error.response.body)[:300].decode(errors="replace")
                with suppress(ValueError, KeyError, TypeError):
                    detail = json.loads(detail)["detail"]
                raise PbciError(f"{self._address} refused with {status}: {detail}") from None
            self._log_outage(error)
        except SSLCertVerificationError as error:
            raise PbciError(
                f"The certificate of {self._address} is not trusted ({error.verify_message}). "
                "Pass an SSLContext that trusts it as `ssl`."
            ) from None
        except (OSError, EOFError, WebSocketException) as error:
            self._log_outage(error)

    def _log_outage(self, error: Exception) -> None:
        """Once, since a wrong port or scheme would otherwise look like a quiet service."""
        if not self._outage_is_logged:
            cause = str(error) or "no answer"
            logger.warning("No connection to %s (%s). Trying again.", self._address, cause)
        self._outage_is_logged = True

    async def _follow(self, socket: ClientConnection) -> None:
        first = json.loads(await socket.recv())
        if first["type"] == "error":
            await socket.wait_closed()
            if socket.close_code == _POLICY_VIOLATION:
                raise PbciError(f"{self._address} refused the subscription: {first['message']}")
            self._queue.put(first)
            return
        if first["protocol"] != PROTOCOL:
            raise PbciError(f"{self._address} speaks protocol {first['protocol']}. Upgrade pbci.")
        self._scores.note_overview(first, is_hello=True)
        self._query["since"] = self._query["since"] or first["seq"]
        self._queue.put(first)
        self._socket, self._outage_is_logged = socket, False
        self._tried.set()
        in_time = time.monotonic()
        async for text in socket:
            message = json.loads(text)
            self._take(message)
            if message["type"] == "state":
                self._scores.note_state(message)
            elif message["type"] == "score":
                if self._scores.note_score(message):
                    in_time = time.monotonic()
                elif time.monotonic() - in_time > _TIMEOUT_SECONDS:
                    return  # a backlog, or a clock that was set: a new connection cures either

    def _take(self, message: Any) -> None:
        kind = message["type"]
        if kind == "operators":
            self._scores.note_overview(message, is_hello=False)
        elif "seq" in message:
            self._query["since"] = message["seq"]
        if (future := self._answers.get(message.get("id"))) and not future.done():
            future.set_result(message)
        elif kind in self._topics or kind in ("error", "gap"):
            self._queue.put(message)

    def _lose_connection(self) -> None:
        self._socket = None
        self._queue.put(*self._scores.note_loss())
        for future in self._answers.values():
            if not future.done():
                future.set_result(None)


def _stream_address(url: str) -> str:
    with suppress(ValueError):
        parts = urlsplit(url if "://" in url else f"ws://{url}")
        if parts.scheme in _SCHEMES and parts.hostname and parts.port != 0 and not parts.query:
            path = parts.path.rstrip("/").removesuffix("/v1/stream")
            return f"{_SCHEMES[parts.scheme]}://{parts.netloc}{path}/v1/stream"
    raise PbciError(
        f"That is not the address of a service. Write it like {DEFAULT_URL}, "
        "and give the token and the subscription as arguments."
    )
