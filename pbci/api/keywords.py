"""Messages are written once, with the commands' flags. A Python caller gets keywords instead."""

import inspect
import re
import sys
from collections.abc import Callable, Collection
from contextvars import ContextVar
from functools import partial, wraps
from typing import Any, TypeVar

from pbci.errors import PbciError

Public = TypeVar("Public", bound=Callable[..., Any])

_OF_READ = ("channels", "device", "events", "unit")
_OF_CALIBRATE = ("labels", "options")  # a message about a model may name these anywhere
_PLURALS = {"person": "people"}
_DICTS = r"--(?:label|option) "
_PAIR = r"""([\w.-]+)=("[^"]*"|[\w+-]+(?:[.,][\w+-]+)*)"""
_FLAG = re.compile(
    rf"(?<![^\s(])(?:--[a-z-]+ \(in Python, (?P<said>[^)]+)\)"
    rf"|(?P<pairs>{_DICTS}{_PAIR}(?: {_DICTS}{_PAIR})*)"
    r"|--(?P<flag>[a-z]+(?:-[a-z]+)*)(?![\w-]|\.\w)(?P<value>(?<=--hold-out) (?!and\b)\w+)?)"
)

_keywords: ContextVar[Collection[str] | None] = ContextVar("keywords", default=None)


def names_keywords(public: Public, more: Collection[str] = ()) -> Public:
    """For a public function or class. Calls from within pbci, such as a command's, keep flags."""
    keywords = {*inspect.signature(public).parameters, *more}
    if isinstance(public, type):
        for name, member in list(vars(public).items()):
            if inspect.isfunction(member) and (name == "__init__" or not name.startswith("_")):
                setattr(public, name, names_keywords(member, keywords))
        return public

    @wraps(public)
    def call(*args: Any, **kwargs: Any) -> Any:
        if sys._getframe(1).f_globals.get("__name__", "").startswith("pbci."):
            return public(*args, **kwargs)
        token = _keywords.set(keywords)
        try:
            return public(*args, **kwargs)
        except PbciError as error:
            error.args = (for_caller(str(error)),)
            raise
        finally:
            _keywords.reset(token)

    return call  # type: ignore[return-value]


def for_caller(text: str) -> str:
    """With keywords for flags, if a Python program is calling. A flag that has none stays."""
    keywords = _keywords.get()
    return text if keywords is None else _FLAG.sub(partial(_reworded, keywords), text)


def _reworded(keywords: Collection[str], match: re.Match[str]) -> str:
    if match["said"]:
        return f"`{match['said']}`"
    if text := match["pairs"]:
        pairs = (f'"{key}": "{value.strip(chr(34))}"' for key, value in re.findall(_PAIR, text))
        return f"`{text.split()[0][2:]}s={{{', '.join(pairs)}}}`"
    name = match["flag"].replace("-", "_")
    spellings = (name, _PLURALS.get(name, f"{name}s"))
    if keyword := next((x for x in spellings if x in keywords or x in _OF_CALIBRATE), None):
        return f'`{keyword}="{match["value"].strip()}"`' if match["value"] else f"`{keyword}`"
    return f"`pbci.read({name}=...)`" if name in _OF_READ else match[0]
