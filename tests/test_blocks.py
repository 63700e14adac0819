import pytest

from pbci.blocks import read_markers
from pbci.cues import read_cue
from pbci.datatypes import Marker


def spans(*markers):
    reader, _ = read_markers(Marker(*marker) for marker in markers)
    return [(block.level, block.start, block.stop) for block in reader.blocks()]


def test_discard_does_not_reach_a_block_that_has_run_out():
    assert spans((0, "high duration=10"), (9, "discard")) == []
    assert spans((0, "high duration=10"), (11, "discard")) == [("high", 0, 10)]


def test_was_makes_a_block_of_the_seconds_before_it_and_none_counts_twice():
    markers = (20, "was rest duration=15"), (30, "Comment/WAS high duration=15")
    assert spans(*markers) == [("rest", 5, 20), ("high", 20, 30)]
    assert spans(*markers, (31, "unlearn")) == [("rest", 5, 20)]
    assert spans(*markers, (31, "unlearn all")) == []


def test_was_overrules_an_opened_block_unless_it_repeats_it():
    assert spans((0, "high"), (20, "was high duration=10"), (30, "end")) == [("high", 0, 30)]
    assert spans((0, "baseline"), (45, "was low duration=15")) == [
        ("baseline", 0, 30),
        ("low", 30, 45),
    ]


@pytest.mark.parametrize(
    ("text", "action"),
    [("block/rest", "open"), ("high/end", "end"), ("was clicked", None), ("was high", "was")],
)
def test_what_a_marker_asks_for(text, action):
    cue = read_cue(Marker(0, text))
    assert (cue and cue.action) == action


def test_a_later_column_of_numbers_names_no_level():
    assert read_cue(Marker(0, "1/7"), ["1"]).level == "1"
    assert read_cue(Marker(0, "7/1"), ["1"]) is None


@pytest.mark.parametrize(
    "text",
    [
        "baseline duration=20s",
        "baseline duration=20,0",
        "Baseline duration = 20",
        "baseline duration=20 eyes=open",
        "baseline eyes=open, duration=20000ms",
    ],
)
def test_a_duration_is_obeyed_as_people_write_it(text):
    assert spans((0, text)) == [("baseline", 0, 20)]


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("baseline 20", "`baseline duration=20`"),
        ("basline duration=20", "`baseline duration=20`"),
        ("baseline duraton=20", "`baseline duration=20`"),
        ("baseline duration=20,000", "`baseline duration=20`"),
        ("baseline duration=20000", "in seconds"),
        ("was high 20", "`was high duration=20`"),
        ("was_high duration=20", "`was high duration=20`"),
        ("wsa high duration=20", "`was high duration=20`"),
        ("was hihg duration=20", "not a level"),
        ("was high duration=20000", "in seconds"),
        ("hihg duration=20", "`high duration=20`"),
        ("unlearn all=1", "`unlearn all`"),
        ("unlearn_all", "`unlearn all`"),
        ("high 20s", "`high duration=20`"),
        ("high dur=20", "`high duration=20`"),
        ("was hihg", "not a level"),
        ("washigh duration=20", "`was high duration=20`"),
        ("unlearn last", "`unlearn`"),
        ("chekc", "`check`"),
    ],
)
def test_what_is_nearly_a_command_is_answered(text, advice):
    reader, (answer,) = read_markers([Marker(30_000, text)])
    assert advice in answer
    assert not reader.blocks()


@pytest.mark.parametrize(
    "text",
    [
        "checkpoint",
        "reset",
        "S 12",
        "high/1 (ignored)",
        "baseline2 condition=1",
        "note baseline",
        "note high/end",
        "Note: was high duration=9",
    ],
)
def test_other_markers_and_notes_ask_for_nothing(text):
    assert read_cue(Marker(0, text)) is None


def test_unlearn_after_a_mistyped_was_spares_the_one_before():
    markers = (20, "was rest duration=15"), (40, "was high 15"), (41, "unlearn")
    assert spans(*markers) == [("rest", 5, 20)]
    assert spans(*markers, (42, "unlearn")) == []


def test_a_run_of_trials_is_one_block():
    trials = [(6 * n, f"{'high' if 15 <= n < 30 else 'low'} duration=6") for n in range(40)]
    assert spans(*trials) == [("low", 0, 90), ("high", 90, 180), ("low", 180, 240)]


def test_a_check_lasts_until_end_or_a_block_opens():
    markers = [(0, "check"), (15, "was low duration=15"), (16, "end"), (45, "was high duration=15")]
    reader, _ = read_markers(Marker(*marker) for marker in markers)
    assert [block.in_check for block in reader.blocks()] == [True, False]


def test_a_second_end_brings_its_numbers_to_the_block_unless_that_was_discarded():
    texts = ["low", "end", "end tlx=40", "high", "discard", "end tlx=90"]
    reader, _ = read_markers(Marker(10 * n, text) for n, text in enumerate(texts))
    assert [(block.stop, block.values) for block in reader.blocks()] == [(10, {"tlx": 40})]
