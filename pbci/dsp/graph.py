"""A tree of stages in which equal chains share their work."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from pbci.datatypes import Array

Process = Callable[[Array], Array]


class Stage(ABC):
    """The settings of one operation on the signal.

    A subclass is a frozen dataclass, so that equal stages run only once. It writes `start`.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True)
    ... class Clip(toolkit.Stage):
    ...     limit: float
    ...     def start(self, rate):
    ...         return lambda chunk: chunk.clip(-self.limit, self.limit)
    >>> Clip(50).start(128)(np.array([[20.0, 90.0]]))
    array([[20., 50.]])
    """

    @abstractmethod
    def start(self, rate: float) -> Process:
        """Begin a stream, or begin it again after a gap.

        Parameters
        ----------
        rate : float
            Samples a second.

        Returns
        -------
        callable
            A function with fresh state, called with each chunk (..., samples) in turn. It returns
            a new array, and must give the same signal however the input is chunked.

        Examples
        --------
        >>> run = toolkit.HighPass(1.0).start(128)
        >>> run(np.ones((4, 32))).shape
        (4, 32)
        """

    def output_rate(self, rate: float) -> float:
        return rate


class Node:
    """A running stage, and the stages that it feeds."""

    def __init__(self, stage: Stage | None, rate: float) -> None:
        self._stage = stage
        self._input_rate = rate
        self._children: dict[Stage, Node] = {}
        self._taps = 0
        self.rate = stage.output_rate(rate) if stage else rate
        self.restart()

    def restart(self) -> None:
        """Forget the past, as after a gap in the signal."""
        self._process = self._stage.start(self._input_rate) if self._stage else None
        self.output: Array = np.empty(0)  # of the last push; copy what must outlast the next
        for child in self._children.values():
            child.restart()

    def push(self, data: Array) -> None:
        self.output = self._process(data) if self._process else data
        if self.output.shape[-1]:
            for child in self._children.values():
                child.push(self.output)

    def tap(self, *stages: Stage) -> "Node":
        """The node at the end of this chain, made where it does not exist yet."""
        node = self
        for stage in stages:
            if stage not in node._children:
                node._children[stage] = Node(stage, node.rate)
            node = node._children[stage]
            node._taps += 1
        return node

    def untap(self, *stages: Stage) -> None:
        """Undo one `tap`. Stages that nobody else uses stop running."""
        if stages:
            child = self._children[stages[0]]
            child.untap(*stages[1:])
            child._taps -= 1
            if not child._taps:
                del self._children[stages[0]]


class Graph(Node):
    """The root: passes its input on unchanged."""

    def __init__(self, rate: float) -> None:
        super().__init__(None, rate)
