"""One message names keywords in Python, and flags in a command. The recording is simulated."""

import re
from dataclasses import replace

import pytest

import pbci
from pbci.acquisition.devices.simulator import SimulatedOperator
from pbci.api.keywords import names_keywords
from tests.cli.in_process import command, refusal
from tests.support import write_xdf


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, blocks = tmp_path_factory.mktemp("keywords"), [("rest", 10), ("high", 10)]
    recording = SimulatedOperator(["Fz", "Cz", "Pz"], 128).record(blocks)
    write_xdf(folder / "me.xdf", recording)
    write_xdf(folder / "bare.xdf", replace(recording, markers=()))
    write_xdf(folder / "fewer.xdf", SimulatedOperator(["Fz", "Cz"], 128).record(blocks))
    return folder


def test_an_error(folder):
    with pytest.raises(pbci.PbciError) as caught:
        pbci.calibrate(folder / "bare.xdf")
    assert str(caught.value).endswith(
        'with `labels={"LEVEL": "MARKER"}`, or give a table with `pbci.read(events=...)`.'
    )
    assert refusal("calibrate", folder / "bare.xdf", "--out", folder / "m").endswith(
        "with --label LEVEL=MARKER, or give a table with --events."
    )


def test_a_warning(folder):
    model = pbci.calibrate(folder / "me.xdf", pipeline="gamma")
    model.save(folder / "me.pbci")
    with pytest.warns(pbci.PbciWarning, match=re.escape("check `pbci.read(device=...)`.")):
        model.score(folder / "fewer.xdf")
    with pytest.warns(pbci.PbciWarning, match="check `device`") as caught:
        pbci.Monitor(model, 128, ["Fz", "Cz"]).push(pbci.read(folder / "fewer.xdf").data)
    assert caught[0].filename == __file__
    result = command("score", folder / "fewer.xdf", "--model", folder / "me.pbci")
    assert "check --device." in result.stderr


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("Leave out --hold-out and --person.", "Leave out `hold_out` and `people`."),
        ("Use --hold-out blocks.", 'Use `hold_out="blocks"`.'),
        ("One: --option a=A --option b=B.", 'One: `options={"a": "A", "b": "B"}`.'),
        ("Eyes (--option eog=A,B), or", 'Eyes (`options={"eog": "A,B"}`), or'),
        ('Write --label high="S 12".', 'Write `labels={"high": "S 12"}`.'),
        ("--unit 'x' is no unit", "`unit` 'x' is no unit"),
        ("Give --score-unanchored (in Python, it=True).", "Give `it=True`."),
        ("Use --source sim:", None),
        ("a--unit.xdf, --unit.xdf and '--unit' are the user's", None),
    ],
)
def test_flags_are_reworded_where_there_is_a_keyword(flags, keywords):
    @names_keywords
    def public(hold_out=None, people=(), unit=None):
        raise pbci.PbciError(flags, code="not_eeg")

    with pytest.raises(pbci.PbciError) as caught:
        public()
    assert (str(caught.value), caught.value.code) == (keywords or flags, "not_eeg")
