"""The workload methods by name: those in `methods/`, and those of installed packages."""

import inspect
import pkgutil
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from typing import Any, TypeAlias

from pydantic import BaseModel, Field

from pbci.dsp.binding import Montage
from pbci.errors import PbciError
from pbci.pipelines import methods
from pbci.pipelines.base import Pipeline
from pbci.pipelines.from_function import method

DEFAULT_PIPELINE = "riemann"
ALL = "all"  # among the pipelines to evaluate
GROUP = "pbci.pipelines"  # of entry points

Method: TypeAlias = str | type[Pipeline] | Callable[..., Any]  # a name, or the method itself


class Origin(BaseModel):
    """Where an outside method came from. A script's has no package."""

    package: str | None = Field(default=None, pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$")
    version: str | None = Field(default=None, pattern=r"^[A-Za-z0-9.!+_-]{1,100}$")


def _discover() -> dict[str, type[Pipeline]]:
    found = {
        member.name: member
        for module in pkgutil.iter_modules(methods.__path__, f"{methods.__name__}.")
        for member in vars(import_module(module.name)).values()
        if isinstance(member, type) and issubclass(member, Pipeline) and "name" in vars(member)
    }
    return {DEFAULT_PIPELINE: found[DEFAULT_PIPELINE]} | found


PIPELINES = _discover()  # pbci's own


def pipeline_names() -> list[str]:
    """With those of installed packages, none of which is imported for this."""
    return list(dict.fromkeys([*PIPELINES, *sorted(entry_points(group=GROUP).names)]))


def pipeline_type(wanted: Method) -> type[Pipeline]:
    if isinstance(wanted, str) and wanted in PIPELINES:
        return PIPELINES[wanted]
    if callable(wanted):
        return _own(wanted)
    entries = _entries(wanted) if isinstance(wanted, str) else []
    if not entries:
        names = ", ".join(pipeline_names())
        raise PbciError(f"There is no pipeline {wanted!r}. Choose from {names}.")
    if len(entries) > 1:
        packages = " and ".join(sorted(str(_origin(entry).package) for entry in entries))
        raise PbciError(f"{packages} each have a pipeline {wanted!r}. Uninstall all but one.")
    return _load(entries[0])


def make_pipeline(wanted: Method, montage: Montage, options: Mapping[str, Any]) -> Pipeline:
    return pipeline_type(wanted)(montage, options)


def origin_of(kind: type[Pipeline]) -> Origin | None:
    """None for pbci's own."""
    if PIPELINES.get(kind.name) is kind:
        return None
    for entry in _entries(kind.name):
        with suppress(PbciError):
            if _load(entry) is kind:
                return _origin(entry)
    return Origin()


def stored_type(name: str, origin: Origin | None, given: Method | None = None) -> type[Pipeline]:
    """The method that a model file names. Only an installed entry point says what to import."""
    if given is not None:
        if (kind := pipeline_type(given)).name != name:
            raise PbciError(f"The model's pipeline is {name!r}, not {kind.name!r}. Give that one.")
        return kind
    if origin is None:
        return pipeline_type(name)
    for entry in _entries(name):
        if not origin.package or _plain(origin.package) == _plain(str(_origin(entry).package)):
            return _load(entry)
    if origin.package:
        raise PbciError(
            f"The model needs the pipeline {name!r} of the package {origin.package} "
            f"{origin.version}, which is not installed. Install it where pbci is installed."
        )
    raise PbciError(
        f"The model needs the pipeline {name!r}, which came from a script and no package. Install "
        f"a package that lists it under the entry points {GROUP}; or in Python, give the method "
        "itself: pbci.load_model(path, pipeline=...)."
    )


def _plain(name: str) -> str:
    return name.casefold().replace("_", "-").replace(".", "-")


def _entries(name: str) -> list[EntryPoint]:
    return [entry for entry in entry_points(group=GROUP) if _plain(entry.name) == _plain(name)]


def _origin(entry: EntryPoint) -> Origin:
    return Origin(package=entry.dist.name, version=entry.dist.version) if entry.dist else Origin()


def _load(entry: EntryPoint) -> type[Pipeline]:
    what = f"The pipeline {entry.name!r} of the package {_origin(entry).package}"
    try:
        kind = _own(entry.load())
    except Exception as error:
        raise PbciError(
            f"{what} cannot be loaded ({type(error).__name__}: {error}). Mend or reinstall it."
        ) from error
    if _plain(kind.name) != _plain(entry.name):
        raise PbciError(f"{what} calls itself {kind.name!r}. Give its entry point that name.")
    return kind


_of_function = cache(method)  # so that one function is one method, however it is reached


def _own(given: Any) -> type[Pipeline]:
    kind = _of_function(given) if inspect.isfunction(given) else given
    if not (isinstance(kind, type) and issubclass(kind, Pipeline)):
        raise PbciError(
            f"{given!r:.80} is no method. Give a function from a window to features, or a "
            "subclass of pbci.toolkit.Pipeline."
        )
    name = getattr(kind, "name", None)
    if not (isinstance(name, str) and _plain(name).replace("-", "").isalnum()):
        raise PbciError(
            f"{kind.__name__} needs a `name` of letters, digits and - or _. Give it one."
        )
    if name == ALL or PIPELINES.get(name, kind) is not kind:
        raise PbciError(f"pbci itself uses the name {name!r}. Give your method another.")
    return kind
