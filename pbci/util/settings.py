"""Checks what a user wrote against a pydantic model, and says in one message what is wrong."""

import difflib
import re
from collections.abc import Iterable, Mapping
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, RootModel, TypeAdapter, ValidationError

from pbci.errors import PbciError

T = TypeVar("T")

_MAX_PROBLEMS = 3
_UNION_MEMBER = re.compile(r"bool|int|float|str|.*\[.*")  # pydantic puts these in an error's path


def validate(content: Any, shape: type[T], where: str) -> T:
    """Field names and fixed choices match in any letter case; the user's own names are kept."""
    normaliser = _Normaliser(where)
    try:
        return TypeAdapter(shape).validate_python(normaliser.normalise(content, shape))
    except ValidationError as error:
        text = explain(error.errors(), known=normaliser.known)
        raise PbciError(f"{where}: {text}. Correct that and try again.") from error


def explain(
    errors: Iterable[Mapping[str, Any]], skip: int = 0, known: Mapping[str, list[str]] | None = None
) -> str:
    """pydantic's errors in one line of plain words, without a full stop.

    The first `skip` parts of each path are left out, such as FastAPI's `body` or a union's tag.
    `known` gives, for an unknown key, the keys that are allowed in its place.
    """
    problems = list(dict.fromkeys(_describe(each, skip, known or {}) for each in errors))
    more = len(problems) - _MAX_PROBLEMS
    return "; ".join(problems[:_MAX_PROBLEMS]) + (f"; and {more} more" if more > 0 else "")


def _plain(name: object) -> str:
    return re.sub(r"[\s_-]+", "_", str(name).strip().casefold())


def _spelled(word: Any, known: Iterable[Any]) -> Any:
    return next((each for each in known if _plain(each) == _plain(word)), word)


def _alternatives(shape: Any) -> list[Any]:
    if get_origin(shape) is Annotated:
        return _alternatives(get_args(shape)[0])
    if get_origin(shape) in (Union, UnionType):
        return [each for part in get_args(shape) for each in _alternatives(part)]
    if _is_a(shape, RootModel):
        return _alternatives(shape.model_fields["root"].annotation)
    return [] if shape is NoneType else [shape]


def _is_a(shape: Any, kind: Any) -> bool:
    origin = get_origin(shape) or shape
    return isinstance(origin, type) and issubclass(origin, kind)


class _Normaliser:
    """Respells content as its shape expects it."""

    def __init__(self, where: str) -> None:
        self._where = where
        self.known: dict[str, list[str]] = {}  # for each unknown key, the known ones beside it

    def normalise(self, content: Any, shape: Any) -> Any:
        shapes = _alternatives(shape)
        if isinstance(content, dict):
            return self._mapping(content, shapes)
        if isinstance(content, list):
            items = [get_args(s)[0] for s in shapes if _is_a(s, Iterable) and get_args(s)]
            return [self.normalise(item, items[0]) for item in content] if items else content
        if isinstance(content, str) and str not in shapes:
            if float in shapes and re.fullmatch(r"[-+]?(0,\d+|\d+,(\d{1,2}|\d{4,}))", content):
                return content.replace(",", ".")
            choices = [c for s in shapes if get_origin(s) is Literal for c in get_args(s)]
            return _spelled(content, choices)
        return str(content) if shapes == [str] and type(content) in (int, float) else content

    def _mapping(self, content: dict[Any, Any], shapes: list[Any]) -> dict[Any, Any]:
        fields = {
            field.alias or name: field.annotation
            for shape in shapes
            if _is_a(shape, BaseModel)
            for name, field in shape.model_fields.items()
        }
        pairs = [get_args(shape) for shape in shapes if _is_a(shape, Mapping) and get_args(shape)]
        key_shape, value_shape = pairs[0] if pairs else (Any, Any)
        result: dict[Any, Any] = {}
        for written, value in content.items():
            key = _spelled(written, fields) if fields else self.normalise(written, key_shape)
            if key in result:
                raise PbciError(f"{self._where}: the key {written!r} is given twice. Keep one.")
            if fields and key not in fields:
                self.known[str(key)] = list(fields)
            result[key] = self.normalise(value, fields.get(key, value_shape))
        return result


def _describe(problem: Mapping[str, Any], skip: int, fields: Mapping[str, list[str]]) -> str:
    kind, value, path = problem["type"], problem["input"], problem["loc"][skip:]
    parts = [f"item {part + 1}" if isinstance(part, int) else part[:60] for part in path]
    place = " > ".join(part for part in parts if not _UNION_MEMBER.fullmatch(part)) or "the content"
    if kind == "json_invalid":
        return f"Invalid JSON ({problem['ctx']['error']})"
    if kind == "union_tag_not_found":
        return f"{problem['ctx']['discriminator']} is missing"
    if kind == "union_tag_invalid":
        return "{discriminator} should be one of {expected_tags}".format(**problem["ctx"])
    if kind == "missing":
        return f"{place} is missing"
    if kind == "extra_forbidden":
        known = fields.get(parts[-1], [])
        if close := difflib.get_close_matches(_plain(parts[-1]), known, 1):
            return f"{place} is unknown (did you mean {close[0]}?)"
        return f"{place} is unknown" + (f" (known: {', '.join(known)})" if known else "")
    if kind in ("value_error", "assertion_error"):
        reason = str(problem["ctx"]["error"]).rstrip(".")
        return f"{place}: {reason}" if parts else reason
    if kind in ("model_type", "model_attributes_type", "dict_type"):
        return f"{place} should be pairs of `key: value`, not {value!r:.60}"
    if kind in ("list_type", "tuple_type"):
        return f"{place} should be a list such as [a, b], not {value!r:.60}"
    message = re.sub(r"^(Input|String|List|Tuple|Value) |, unable to .*", "", problem["msg"])
    return f"{place} {message} (found: {'nothing' if value is None else repr(value):.60})"


def not_newer(content: Any, newest: int) -> Any:
    """For a validator that runs first, so that a newer file is not refused for its new keys."""
    version = content.get("version") if isinstance(content, dict) else None
    if isinstance(version, int) and version > newest:
        raise ValueError(f"version {version} is newer than this pbci reads; upgrade pbci")
    return content
