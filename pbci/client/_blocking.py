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
    """Follows a service, on a thread of its own. Use it in `with`.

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
    >>> with Client("ws://127.0.0.1:8765") as client:
    ...     for message in client:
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
        """Whether there is a connection now."""
        return self._client.connected

    def receive(self, timeout: float | None = None) -> Received:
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
        >>> message = client.receive(timeout=5)
        """
        return self._call(lambda: self._client.receive(timeout))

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
        return self._client.current(operator)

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
        return self._client.state(operator)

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
        return self._client.verdict(operator)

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
        >>> stamp = client.mark("engine failure", time=time.time() - 0.25)
        """
        return self._call(lambda: self._client.mark(text, operator, time=time))

    def baseline(self, duration: float = 30.0, operator: str | None = None) -> float:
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
        >>> stamp = client.baseline(30)
        """
        return self._call(lambda: self._client.baseline(duration, operator))

    def was(self, level: str, duration: float, operator: str | None = None) -> float:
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
        >>> stamp = client.was("high", 20)
        """
        return self._call(lambda: self._client.was(level, duration, operator))

    def unlearn(self, operator: str | None = None, *, all: bool = False) -> float:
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
        >>> stamp = client.unlearn()
        """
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
