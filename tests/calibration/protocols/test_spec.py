from pathlib import Path

import pytest

from pbci import PbciError
from pbci.calibration.protocols.spec import find_protocol, protocol_files, read_protocol

VERSION_1 = Path(__file__).parents[2] / "fixtures" / "protocols" / "version-1.yaml"


def test_the_shipped_protocols_open_and_the_short_form_takes_about_three_minutes(tmp_path):
    protocols = {name: read_protocol(path) for name, path in protocol_files(tmp_path).items()}
    assert set(protocols) == {
        *("subtraction", "subtraction-short", "nback", "span", "arithmetic", "external", "graded"),
        *("addition", "words", "rotation", "tapping", "lexical", "catching", "mixed", "openmatb"),
    }
    assert 150 <= protocols["subtraction-short"].seconds <= 210
    assert protocols["nback"].levels == {"low": 1, "high": 3}
    assert protocols["span"].levels == {"low": 2, "high": 6}


def test_version_1_opens_also_as_notepad_saves_it(tmp_path):
    protocol = read_protocol(VERSION_1)
    assert (protocol.task, protocol.seed, protocol.seconds) == ("nback", 7, pytest.approx(50.8))
    text = VERSION_1.read_text().replace("task: nback", "Task: NBack").replace("  low", "\tLow")
    text += "markers:\n"
    (tmp_path / "p.yaml").write_text(text.replace("  high", "\thigh"), "utf-16", newline="\r\n")
    assert read_protocol(tmp_path / "p.yaml") == protocol


def test_the_users_protocol_outranks_the_shipped_one_and_a_name_is_not_a_path(tmp_path):
    (tmp_path / "protocols").mkdir()
    for place in ("protocols/span.yml", "outside.yaml"):
        (tmp_path / place).write_text(VERSION_1.read_text())
    assert find_protocol("span", tmp_path).title == "Quick n-back"
    with pytest.raises(PbciError, match=r"no protocol.*subtraction"):
        find_protocol("../outside", tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1", "version: 2\nnew_key: 1", "newer pbci"),
        ("seed", "sead", "did you mean seed"),
        ("  low: 1\n", "", "two or more"),
        ("low: 1", "low: 4", "each one harder"),
        ("high: 3", "high: 30", "0 .rest. to 6"),
        ("high: 3", "high: 5", "too short for a 5-back"),
        ("nback\nlevels:\n  low: 1\n  high: 3", "span\nlevels: {low: 2, high: 6}", "takes 16"),
        ("block_seconds: 10", "block_seconds: 4", "block_seconds"),
        ("blocks_per_level: 2\n", "", "blocks_per_level is missing"),
        ("riemann", "reimann", "none of riemann"),
        ("options: {}", "markers: {high: S 1}", "external task only"),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, old, new, message):
    (tmp_path / "mine.yaml").write_text(VERSION_1.read_text().replace(old, new))
    with pytest.raises(PbciError, match=f"mine.yaml.*{message}"):
        read_protocol(tmp_path / "mine.yaml")


def test_options_are_dropped_with_the_pipeline_that_they_belong_to():
    protocol = read_protocol(VERSION_1).amended(None, {"components": "4"})
    assert protocol.amended("riemann").options == {"components": "4"}
    assert (protocol.amended("spoc").pipeline, protocol.amended("spoc").options) == ("spoc", {})
    with pytest.raises(PbciError, match="none of riemann"):
        protocol.amended("reimann")


def test_levels_that_differ_in_movement_are_warned_of(tmp_path):
    protocols = {name: read_protocol(path) for name, path in protocol_files(tmp_path).items()}
    warned = {name for name, protocol in protocols.items() if protocol.warnings}
    assert warned == {"tapping", "catching", "addition", "words", "mixed", "openmatb"}
    against_rest = protocols["nback"].model_copy(update={"levels": {"rest": 0, "high": 2}})
    assert "no key presses" in against_rest.warnings[0]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("{task: span, levels: {low: 1, medium: 2}}", "same names"),
        ("{task: span, levels: {low: 1, high: 12}}", "levels of span run"),
        ("{task: catching, levels: {low: 1, high: 2}}", "needs its paces"),
        ("{task: openmatb}", "cannot hold openmatb"),
        ("", "two or more tasks"),
    ],
)
def test_a_mistake_in_a_mixture_is_named(tmp_path, second, message):
    first = "{Task: NBack, levels: {low: 1, high: 2}}"
    (tmp_path / "mine.yaml").write_text(
        f"task: mixed\nblocks_per_level: 2\ntasks: [{first}, {second}]"
    )
    with pytest.raises(PbciError, match=message):
        read_protocol(tmp_path / "mine.yaml")
