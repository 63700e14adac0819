"""The client, for programs without an event loop."""

import asyncio
import threading
from collections.abc import Callable, Coroutine, Iterable
from concurrent.futures import CancelledError, wait
from ssl import SSLContext
from typing import Any, Self, TypeVar

from pbci.client._async import DEFAULT_URL, AsyncClient, Closed
from pbci.client._staleness import Received
from pbci.errors import PbciError
from pbci.messages import Agreement, Level, Score, Topic

T = TypeVar("T")


class Client:
    """An AsyncClient on a thread of its own. Use it in `with`.

    `current`, `state`, `verdict` and `agreement` never block, so a frame loop may call them and
    read no message at all.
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
        self._client = AsyncClient(
            url, operator=operator, topics=topics, rate=rate, token=token, max_age=max_age, ssl=ssl
        )
        self._loop: asyncio.AbstractEventLoop | None = None
        self._ending = asyncio.Event()
        self._thread: threading.Thread | None = None

    def __enter__(self) -> Self:
        if self._thread:
            raise PbciError("This client has been used. Make a new one.")
        running = threading.Event()

        async def stay() -> None:
            self._loop = asyncio.get_running_loop()
            running.set()
            await self._ending.wait()

        self._thread = threading.Thread(
            target=asyncio.run, args=(stay(),), name="pbci-client", daemon=True
        )
        self._thread.start()
        running.wait()
        try:
            self._call(self._client.__aenter__)
        except BaseException:
            self._end_thread()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            self._call(self._client.__aexit__)
        finally:
            self._end_thread()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Received:
        try:
            return self.receive()
        except Closed:
            raise StopIteration from None

    @property
    def connected(self) -> bool:
        return self._client.connected

    def receive(self, timeout: float | None = None) -> Received:
        """The next message, in order. It may be old: act on `current` or `state`."""
        return self._call(lambda: self._client.receive(timeout))

    def current(self, operator: str | None = None) -> Score | None:
        """The newest score, or None if it is stale. Its workload may itself be None."""
        return self._client.current(operator)

    def state(self, operator: str | None = None) -> Level:
        """`unknown` if the newest score is stale."""
        return self._client.state(operator)

    def verdict(self, operator: str | None = None) -> str | None:
        """The model's: `usable`, `weak` or `unverified`. None without a model or a connection."""
        return self._client.verdict(operator)

    def agreement(self, operator: str | None = None) -> Agreement | None:
        """How well this sitting's scores matched `was`. None without a connection."""
        return self._client.agreement(operator)

    def mark(self, text: str, operator: str | None = None, *, time: float | None = None) -> float:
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
        >>> client.mark("engine failure", time=time.time() - 0.25)  # doctest: +SKIP
        """
        return self._call(lambda: self._client.mark(text, operator, time=time))

    def baseline(self, duration: float = 30.0, operator: str | None = None) -> float:
        """Start a baseline now, and give its stamp."""
        return self._call(lambda: self._client.baseline(duration, operator))

    def was(self, level: str, duration: float, operator: str | None = None) -> float:
        """Say that the last `duration` seconds were of this level, and give the marker's stamp.

        The model learns from it, so the level must never be derived from the score.
        """
        return self._call(lambda: self._client.was(level, duration, operator))

    def unlearn(self, operator: str | None = None, *, all: bool = False) -> float:
        """Undo the last `was`, or all of them, and give the marker's stamp."""
        return self._call(lambda: self._client.unlearn(operator, all=all))

    def _call(self, make: Callable[[], Coroutine[Any, Any, T]]) -> T:
        if not self._thread:
            raise PbciError("The client has not been started. Use it in a `with` statement.")
        if not (loop := self._loop):
            raise Closed("The client is closed.")
        future = asyncio.run_coroutine_threadsafe(make(), loop)
        try:
            while not future.done() and self._loop:
                wait([future], timeout=0.25)  # in short waits, so that Windows hears Ctrl-C
            future.cancel()
            return future.result()
        except CancelledError:
            raise Closed("The client is closed.") from None
        finally:
            future.cancel()

    def _end_thread(self) -> None:
        loop, self._loop = self._loop, None
        if loop and self._thread:
            loop.call_soon_threadsafe(self._ending.set)
            self._thread.join()
