"""The operators that this process runs."""

from pathlib import Path

from pbci.acquisition.source import ReadOptions, Source
from pbci.monitor import Monitor
from pbci.pipelines.model import Model
from pbci.recordings.recorder import Recorder
from pbci.server.hub import Hub
from pbci.server.operator import Operator


class Service:
    def __init__(
        self, *, data_dir: Path, update_rate: float = 10.0, record: Path | None = None
    ) -> None:
        self.data_dir = data_dir  # calibrations' recordings, models and reports
        self.hub = Hub()
        self.operators: dict[str, Operator] = {}
        self._update_rate = update_rate
        self._record = record

    def add(
        self, name: str, source: Source, options: ReadOptions, model: Model | None = None
    ) -> Operator:
        monitor = Monitor(model, operator=name, update_rate=self._update_rate)
        operator = Operator(source, options, monitor, self.hub.publish)
        if self._record:
            operator.attach(Recorder(self._record, name))
        self.operators[name] = operator
        return operator

    def start(self) -> None:
        for operator in self.operators.values():
            operator.start()

    def stop(self) -> None:
        for operator in self.operators.values():
            operator.stop()
