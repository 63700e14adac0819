"""What `/metrics` shows."""

import math
from collections.abc import Callable, Iterator, Mapping

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from pbci.messages import Score

_LATENCY_BUCKETS = (0.0005, 0.001, 0.002, 0.004, 0.008, 0.016, 0.032, 0.064, 0.25, 1.0)


class _PerOperator(Collector):
    def __init__(
        self, name: str, meaning: str, read: Callable[[], Mapping[str, float | None]]
    ) -> None:
        self._name, self._meaning, self._read = name, meaning, read

    def collect(self) -> Iterator[Metric]:
        kind = CounterMetricFamily if self._name.endswith("_total") else GaugeMetricFamily
        family = kind(self._name, self._meaning, labels=["operator"])
        for operator, value in self._read().items():
            family.add_metric([operator], math.nan if value is None else value)
        yield family


class Metrics:
    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        registry = self.registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.clients = Gauge("pbci_clients", "WebSocket clients connected.", registry=registry)
        self.dropped = Counter(
            "pbci_messages_dropped", "Messages that slow clients lost.", registry=registry
        )
        self.refused = Counter(
            "pbci_refusals", "Requests and clients turned away.", ["cause"], registry=registry
        )
        self._latency = Histogram(
            "pbci_latency_seconds",
            "From the arrival of a chunk of samples to its finished score.",
            ["operator"],
            buckets=_LATENCY_BUCKETS,
            registry=registry,
        )
        self._latencies: dict[str, Histogram] = {}

    def watch(
        self, name: str, meaning: str, read: Callable[[], Mapping[str, float | None]]
    ) -> None:
        """A figure for each operator, read only when asked for. `…_total` makes it a counter."""
        self.registry.register(_PerOperator(name, meaning, read))

    def note(self, score: Score) -> None:
        if score["latency_ms"] is not None:
            operator = score["operator"]
            if operator not in self._latencies:
                self._latencies[operator] = self._latency.labels(operator)
            self._latencies[operator].observe(score["latency_ms"] / 1000)

    def forget(self, operator: str) -> None:
        if self._latencies.pop(operator, None):
            self._latency.remove(operator)
