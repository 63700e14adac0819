"""A bounded buffer between the thread that acquires and the one that computes."""

from collections import deque

from pbci.datatypes import Chunk


class RingBuffer:
    """Keeps the newest `capacity` unread samples, and counts the rest. The caller locks."""

    def __init__(self, channels: int, capacity: int) -> None:
        self._channels = channels
        self.capacity = capacity
        self._chunks: deque[Chunk] = deque()
        self._count = 0
        self.dropped = 0

    def __len__(self) -> int:
        return self._count

    def write(self, chunk: Chunk) -> None:
        """Keeps the chunk itself, not a copy."""
        if not len(chunk):
            return
        if len(chunk.data) != self._channels:
            raise ValueError(f"{len(chunk.data)} channels came, but {self._channels} were declared")
        self._chunks.append(chunk)
        self._count += len(chunk)
        while (excess := self._count - self.capacity) > 0:
            oldest = self._chunks.popleft()
            if len(oldest) > excess:
                self._chunks.appendleft(oldest[excess:])
            self._count -= min(len(oldest), excess)
            self.dropped += min(len(oldest), excess)

    def read(self) -> Chunk:
        """All that is unread, oldest first. There must be some."""
        chunks, self._chunks, self._count = self._chunks, deque(), 0
        return Chunk.join(list(chunks))
