"""The workload methods by name: every `Pipeline` in `methods/` that has one."""

import pkgutil
from collections.abc import Mapping
from importlib import import_module
from typing import Any

from pbci.dsp.binding import Montage
from pbci.errors import PbciError
from pbci.pipelines import methods
from pbci.pipelines.base import Pipeline

DEFAULT_PIPELINE = "riemann"


def _discover() -> dict[str, type[Pipeline]]:
    found = {
        member.name: member
        for module in pkgutil.iter_modules(methods.__path__, f"{methods.__name__}.")
        for member in vars(import_module(module.name)).values()
        if isinstance(member, type) and issubclass(member, Pipeline) and "name" in vars(member)
    }
    return {DEFAULT_PIPELINE: found[DEFAULT_PIPELINE]} | found


PIPELINES = _discover()


def pipeline_type(name: str) -> type[Pipeline]:
    if name not in PIPELINES:
        raise PbciError(f"There is no pipeline {name!r}. Choose from {', '.join(PIPELINES)}.")
    return PIPELINES[name]


def make_pipeline(name: str, montage: Montage, options: Mapping[str, Any]) -> Pipeline:
    return pipeline_type(name)(montage, options)
