import numpy as np
import pytest

from pbci.datatypes import Channel, Chunk, Marker, Recording, StreamInfo
from pbci.study.conditions import Conditions, in_order

STIMULI = [(t, "Stimulus/S 5") for t in range(1, 100, 2)]


def blocks(markers, task="", **choices):
    """Those that are kept, of a recording of 100 s."""
    conditions = Conditions(**choices)
    markers = tuple(Marker(*each) for each in sorted(markers, key=lambda m: m[0]))
    info = StreamInfo("eeg", 1, (Channel("Fz", "eeg"),))
    samples = Chunk(np.zeros((1, 100)), np.arange(100.0))
    recording = conditions.translate(Recording(info, samples, markers))
    return [block for block in conditions.blocks(recording, task) if conditions.keeps(block)]


A_THEN_B = [("Cockpit A", 0, 40), ("B", 40, 100)]
CASES = {
    "any names, as first spelt": (
        [(0, "Cockpit  A"), (40, "B"), (60, "end"), (70, "cockpit a")],
        {},
        [("Cockpit A", 0, 40), ("B", 40, 60), ("Cockpit A", 70, 100)],
    ),
    "frequent events": ([(0, "Cockpit A"), (40, "Comment/B"), *STIMULI], {}, A_THEN_B),
    "events among durations": (
        [(0, "A duration=30"), (10, "alarm"), (35, "break"), (40, "B duration=30")],
        {},
        [("A", 0, 30), ("B", 40, 70)],
    ),
    "other programs' notes": (
        [
            (0, "New Segment/"),
            (0, "Cockpit A"),
            (9, "BAD_blink"),
            (20, "high (ignored)"),
            (40, "B"),
        ],
        {},
        A_THEN_B,
    ),
    "--ignore": ([(0, "Cockpit A"), (9, "Alarm"), (40, "B")], {"ignored": ("alarm",)}, A_THEN_B),
    "--label": (
        [(0, "Stimulus/S 1"), (9, "S 9"), (40, "S 2")],
        {"labels": ("Cockpit A=S 1", "B=S 2")},
        A_THEN_B,
    ),
    "a condition that is left out still ends a block": (
        [(0, "A"), (30, "C"), (60, "B")],
        {"names": ("B", "A")},
        [("A", 0, 30), ("B", 60, 100)],
    ),
    "a baseline, and a discarded block": (
        [(0, "baseline"), (30, "A"), (40, "discard"), (50, "B")],
        {},
        [("B", 50, 100)],
    ),
    "a check": (
        [(30, "was low duration=20"), (60, "was high duration=20")],
        {},
        [("low", 10, 30), ("high", 40, 60)],
    ),
    "a check within a condition": (
        [(0, "Cockpit A"), (30, "was low duration=20"), (40, "B")],
        {},
        A_THEN_B,
    ),
    "a marked check is no condition": (
        [(0, "check"), (20, "was high duration=15"), (30, "low"), (60, "high")],
        {},
        [("low", 30, 60), ("high", 60, 100)],
    ),
    **{
        f"{text} among `was` labels": (
            [(20, "was rest duration=20"), (stamp, text), (60, "was high duration=20")],
            {},
            [("rest", 0, 20), ("high", 40, 60)],
        )
        for stamp, text in [(30, "note door"), (30, "door slammed"), (70, "phone rang")]
    },
    "declared conditions": (
        [(0, "Cockpit A condition=1"), (9, "alarm"), (40, "end tlx=40"), (40, "B condition=1")],
        {},
        A_THEN_B,
    ),
    "runs of trials": (
        [(t, "easy duration=2" if t < 30 else "hard duration=2") for t in range(0, 60, 3)],
        {},
        [("easy", 0, 29), ("hard", 30, 59)],
    ),
    "a code at the very end": ([(0, "A"), (99, "99")], {}, [("A", 0, 99)]),
    "no markers": ([], {}, [("whole recording", 0, 100)]),
    "only events": (STIMULI, {"task": "landing"}, [("landing", 0, 100)]),
    "a file for each condition": (
        [(0, "baseline duration=30")],
        {"task": "landing"},
        [("landing", 30, 100)],
    ),
}


@pytest.mark.parametrize(("markers", "choices", "expected"), CASES.values(), ids=CASES)
def test_markers_become_blocks(markers, choices, expected):
    assert [(b.condition, b.start, b.stop) for b in blocks(markers, **choices)] == expected


def test_a_block_has_its_task_numbers_and_trials():
    markers = [
        (0, "high task=2"),
        (1, "go duration=1.5"),
        (4, "go"),
        (7, "go"),
        (9, "end rating=7"),
    ]
    (block,) = blocks(markers, trial="Go")
    assert (block.task, block.values["rating"]) == ("task 2", 7)
    assert block.trials == ((1, 2.5), (4, 7), (7, 9))


def test_conditions_are_in_order_of_task_and_level_unless_chosen():
    names = ["task 10 hard", "task 2 hard", "task 2 easy", "high", "rest"]
    assert in_order(names, ()) == ["rest", "high", "task 2 easy", "task 2 hard", "task 10 hard"]
    assert in_order(["a", "b"], ("B", "a")) == ["b", "a"]
