"""`help()` answers for every public name, and its examples run. The recordings are simulated."""

import ast
import doctest
import inspect
import re

import numpy as np
import pytest
from pydantic import BaseModel

import pbci
import pbci.client
from pbci import toolkit
from pbci.acquisition.devices.simulator import SimulatedOperator
from tests.support import write_xdf

TYPE_HINTS = ("Level", "Received", "Topic")  # they can have no docstring
MADE_BY_PBCI = (pbci.Model, pbci.Calibration, pbci.Recording, pbci.Evaluation, toolkit.Windows)
# The toolkit's classes have further members, which are internal.
TOOLKIT_MEMBERS = {
    "Pipeline": ("observer", "fit", "scorer"),
    "Scorer": ("decide", "anchor"),
    "Stage": ("start",),
}


def public_names():
    for module in (pbci, pbci.client, toolkit):
        for name in sorted(set(module.__all__) - {"__version__", *TYPE_HINTS}):
            value = getattr(module, name)
            yield f"{module.__name__}.{name}", value
            members = vars(value) if isinstance(value, type) else {}
            for key in TOOLKIT_MEMBERS.get(name, ()) if module is toolkit else members:
                if key[0] != "_" and isinstance(members[key], property | type(public_names)):
                    yield f"{module.__name__}.{name}.{key}", members[key]


PUBLIC = dict(public_names())
WITH_EXAMPLES = [name for name, value in PUBLIC.items() if not isinstance(value, property)]


def sections(value):
    _, *parts = re.split(r"\n(\w+)\n-{3,}\n", inspect.cleandoc(value.__doc__))
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(section):
    """The names that a section describes: each stands on a line that an indented one follows."""
    heads = re.findall(r"^(\S[^:\n]*).*\n +\S", section, re.M)
    return {name.strip(" *") for head in heads for name in head.split(",")}


def parameters(value):
    if isinstance(value, type):
        is_data = issubclass(value, dict | Warning | BaseModel) or value is toolkit.Stage
        if is_data or value in MADE_BY_PBCI:
            return set()
    return set(inspect.signature(value).parameters) - {"self"}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_describes_what_it_takes_and_gives(name):
    value = PUBLIC[name]
    assert value.__doc__
    assert "docs/" not in value.__doc__  # the manual is not in the wheel
    if isinstance(value, property):
        return
    found = sections(value)
    assert entries(found.get("Parameters", "")) == parameters(value)
    if inspect.isfunction(value):
        assert ("Returns" in found) == (inspect.signature(value).return_annotation is not None)
    elif issubclass(value, dict | BaseModel):
        assert entries(found.get("Attributes", "")) == set(value.__annotations__) - {"model_config"}
    examples = doctest.DocTestParser().get_examples(found.get("Examples", ""))
    assert examples
    for example in examples:
        compile(example.source, name, "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)


def test_the_clients_type_hints_are_described_in_its_module():
    assert entries(pbci.client.__doc__) >= set(TYPE_HINTS)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("help")
    blocks = [(level, 10) for level in ["rest", "high", "high", "rest"] * 3]
    for seed, (name, own) in enumerate({"day1": blocks, "flight": blocks[:2]}.items()):
        operator = SimulatedOperator(["Fz", "Cz", "P3", "P4"], 128, seed=seed)
        write_xdf(folder / f"{name}.xdf", operator.record(own))
    pbci.calibrate(folder / "day1.xdf").save(folder / "me.pbci")
    return folder


# The client's examples need a service, and the report's a study. They are only compiled, above.
@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [x for x in WITH_EXAMPLES if not re.search(r"\.client|\.report", x)]
)
def test_an_example_runs(name, folder, monkeypatch):
    monkeypatch.chdir(folder)
    names = {"np": np, "pbci": pbci, "toolkit": toolkit, "__name__": "example"}
    test = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, None)
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test)
    assert result.attempted
    assert not result.failed
