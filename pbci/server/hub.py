"""Fans messages out to clients."""

import asyncio
import json

from pbci.messages import OperatorMessage


class Hub:
    def __init__(self) -> None:
        self.loop: asyncio.AbstractEventLoop | None = None
        self.clients: dict[asyncio.Queue[str], frozenset[str]] = {}

    def publish(self, messages: list[OperatorMessage]) -> None:
        """From any thread."""
        if self.loop:
            texts: list[tuple[str, str]] = [
                (message["type"], json.dumps(message)) for message in messages
            ]
            self.loop.call_soon_threadsafe(self._deliver, texts)

    def _deliver(self, texts: list[tuple[str, str]]) -> None:
        for outbox, topics in self.clients.items():
            for topic, text in texts:
                if topic in topics or topic == "error":
                    if outbox.full():
                        outbox.get_nowait()
                    outbox.put_nowait(text)
