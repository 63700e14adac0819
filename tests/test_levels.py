import pytest

from pbci import PbciError
from pbci.levels import Levels


@pytest.mark.parametrize(
    ("listed", "others", "expected"),
    [
        ("hard easy", "", "easy=0 hard=1"),
        ("low hard", "", "low=0 hard=1"),
        ("hard harder", "", "hard=0 harder=1"),
        ("easiest easy", "", "easiest=0 easy=1"),
        ("high count", "", "count=0 high=1"),
        ("count", "low", "low=0 count=1"),
        ("", "high low rest", "rest=0 low=0 high=1"),
        ("", "rest low", "rest=0 low=1"),
        ("", "rest low medium", "rest=0 low=0 medium=1"),
        ("", "rest low medium high", "rest=0 low=0 medium=0.5 high=1"),
        ("one two", "rest", "rest=0 one=0 two=1"),
        ("low count high", "", "low=0 count=0.5 high=1"),
    ],
)
def test_order_and_loads(listed, others, expected):
    levels = Levels.of({*listed.split(), *others.split()}, listed.split())
    found = (f"{name}={load:g}" for name, load in zip(levels, levels.loads, strict=True))
    assert " ".join(found) == expected


@pytest.mark.parametrize(
    ("listed", "others"),
    [("count", "low high"), ("high count low", ""), ("", "high hard"), ("hard simple", "")],
)
def test_an_unclear_order_is_asked_for(listed, others):
    with pytest.raises(PbciError, match=r"unclear.*--label"):
        Levels.of({*listed.split(), *others.split()}, listed.split())


def test_a_level_that_was_not_calibrated_still_has_a_side():
    levels = Levels.of(["easy", "hard"])
    assert [levels.load_of(name) for name in ("rest", "low", "medium", "high")] == [0, 0, 0.5, 1]
    assert Levels.of(["rest", "low"]).load_of("medium") == 1
