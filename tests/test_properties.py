"""Seeded random markers: every part reads them alike, and an adaptation is all that a score needs.

The EEG is simulated.
"""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from pbci.acquisition.devices.simulator import SimulatedOperator
from pbci.blocks import join_runs
from pbci.calibration.fitting import calibrate
from pbci.calibration.labels import Labelling
from pbci.calibration.model_file import load_model, save_model
from pbci.calibration.protocols.session import Session
from pbci.calibration.protocols.spec import Protocol
from pbci.datatypes import Chunk, Marker
from pbci.monitor import Monitor, play
from pbci.pipelines import PIPELINES
from pbci.pipelines.adaptation import Adaptation
from pbci.study.conditions import Conditions
from tests.support import column

CHANNELS, RATE = ["Fz", "Cz", "P3", "P4"], 128
MISTYPED = ["baseline 20", "was high 9", "was hihg duration=9", "unlearn all=1", "note end", "S 7"]
OPENING = ["rest", "high", "high duration=7", "low duration=12", "end", "discard"]
BASELINES = ["baseline", "baseline duration=9s", "end", "discard"]
TOLD = [*(f"was {x} duration={n}" for x in ("rest", "high") for n in (9, 14)), "unlearn"] * 2


@cache
def model_of(name, levels=("rest", "high")):
    blocks = [(levels[n], 12) for n in (0, 1, 1, 0)]
    return calibrate([SimulatedOperator(CHANNELS, RATE).record(blocks)], name).model


@cache
def sitting(gain=1.5, blocks=(("rest", 15), ("high", 15)) * 4):
    recording = SimulatedOperator(CHANNELS, RATE, seed=5).record(blocks)
    return replace(
        recording, samples=Chunk(gain * recording.samples.data, recording.samples.stamps)
    )


def random_markers(seed, texts, count=10):
    rng = np.random.default_rng(seed)
    stamps = np.cumsum(rng.choice([1, 8, 9, 12, 15], count)) + 9.5
    return tuple(Marker(float(t), str(rng.choice(texts))) for t in stamps[stamps < 100])


def spans(blocks):
    return [(block.level, block.start, block.stop) for block in blocks]


def scores_of(messages):
    return [message for message in messages if message["type"] == "score"]


def played(model, markers, recording=None):
    monitor = Monitor(model, update_rate=1)
    messages = list(play(monitor, replace(recording or sitting(), markers=tuple(markers))))
    return monitor, messages


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("texts", [OPENING, TOLD], ids=["opened", "told"])
def test_the_fit_a_live_calibration_and_a_report_see_the_same_blocks(seed, texts):
    first = Marker(9.0, texts[0])
    markers = (first, *random_markers(seed, [*texts, *BASELINES, *MISTYPED]), Marker(110, "end"))
    recording = replace(sitting(), markers=markers)
    fitted = Labelling().blocks(recording)

    session = Session(Protocol(task="external"), lambda text, at: None)
    for marker in markers:
        session.read_marker(marker)
    assert [block.level for block in session.finished] == [block.level for block in fitted]

    reported = Conditions(ignored=("S 7",)).blocks(recording)
    # A report leaves out what is too short to measure, and falls back on the whole recording.
    assert [
        (b.condition, b.start, b.stop) for b in reported if b.condition != "whole recording"
    ] == [span for span in spans(fitted) if span[2] - span[1] >= 2]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_the_monitor_sees_the_blocks_that_the_fit_does(seed):
    markers = random_markers(seed, [*TOLD, *BASELINES, *MISTYPED, "unlearn all"])
    fitted = Labelling().blocks(replace(sitting(), markers=markers))
    monitor, messages = played(model_of("band-power"), markers)

    long_enough = [
        span for span in spans(fitted) if span[0] != "baseline" and span[2] - span[1] > 3
    ]
    learnt = spans(join_runs(each.block for each in monitor.adaptation.blocks))
    assert [span for span in learnt if span[2] - span[1] > 3] == long_enough
    reasons = {score["t"]: score["reason"] for score in scores_of(messages)}
    for t, reason in reasons.items():
        inside = any(block.is_baseline and block.start <= t < block.stop for block in fitted)
        discarded = any(m.text == "discard" and 0 < m.stamp - t < 30 for m in markers)
        assert (reason == "baseline") == inside or (discarded and not inside)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "name"), list(enumerate([*PIPELINES, "riemann", "riemann", "band-power"]))
)
def test_an_adaptation_gives_the_same_scores_saved_or_reconnected(name, seed, tmp_path):
    model, samples, info = model_of(name), sitting().samples, sitting().info
    markers = random_markers(seed, [*TOLD, *BASELINES[:2] * 2], count=6)
    markers = (
        *(m for m in markers if m.stamp < 70),
        Marker(80, "end"),
        Marker(90, "was high duration=9"),
    )
    offline, messages = played(model, markers)
    assert offline.learnt

    live, found = Monitor(model, update_rate=1), []
    live.start(info)
    for marker in markers:
        live.mark(marker)
    for chunk in samples[: 95 * RATE].split(333):
        found += scores_of(live.push(chunk))
    assert found == scores_of(messages)[: len(found)]

    header, arrays = live.adaptation.stored()
    save_model(model, tmp_path / "stored.pbci")
    restored = Monitor(update_rate=1)
    adaptation = Adaptation.restored(json.loads(json.dumps(header)), arrays)
    restored.use_model(load_model(tmp_path / "stored.pbci"), adaptation)
    assert (restored.agreement, restored.learnt) == (live.agreement, live.learnt)
    save_model(live.refined_model(), tmp_path / "refined.pbci")
    refined = Monitor(load_model(tmp_path / "refined.pbci"), update_rate=1)
    live.use_model(load_model(tmp_path / "stored.pbci"))

    later = []
    for monitor in (live, restored, refined):
        monitor.start(info)
        later.append(column(scores_of(monitor.push(samples[95 * RATE :])), "workload"))
    assert np.isfinite(later[0]).sum() > 10
    np.testing.assert_array_equal(later[0], later[1])
    np.testing.assert_array_equal(later[0], later[2])


def mean_workloads(messages):
    """Of the last block of rest, and of the last of high load."""
    workload = column(scores_of(messages), "workload")
    return np.nanmean(workload[98:105]), np.nanmean(workload[113:])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["band-power", "csp", "channel-lda", "riemann"])
def test_a_check_and_then_a_baseline_correct_the_offset_once(name):
    check = [Marker(15 * n, f"was {x} duration=15") for n, x in enumerate(["rest", "high"] * 2, 1)]
    baseline = Marker(60, "baseline duration=15")
    both, alone = (
        mean_workloads(played(model_of(name), x)[1]) for x in ([*check, baseline], [baseline])
    )
    assert both[0] < 0.5 < both[1]
    assert both == pytest.approx(alone, abs=0.15)


@pytest.mark.slow
def test_a_baseline_that_is_ended_early_is_that_short():
    ended, timed = (
        scores_of(played(model_of("riemann"), markers)[1])
        for markers in (
            [Marker(0, "baseline"), Marker(10, "high")],
            [Marker(0, "baseline duration=10")],
        )
    )
    np.testing.assert_array_equal(column(ended, "workload"), column(timed, "workload"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["band-power", "csp", "riemann"])
def test_a_model_that_knows_no_rest_declines_a_baseline(name):
    model = model_of(name, ("low", "high"))
    plain, asked = (played(model, x, sitting(1.0))[1] for x in ([], [Marker(0, "baseline")]))
    np.testing.assert_array_equal(*(column(scores_of(x), "workload") for x in (plain, asked)))
    (error,) = (message for message in asked if message.get("code") == "baseline_not_used")
    assert "without rest" in error["message"]


def test_a_stream_that_does_not_fit_for_a_while_costs_no_adaptation():
    short = replace(sitting(), samples=sitting().samples[: 16 * RATE])
    monitor, _ = played(model_of("riemann"), [Marker(15, "was rest duration=15")], short)
    before = monitor.adaptation
    with pytest.raises(Exception, match="lacks"):
        monitor.start(replace(short.info, channels=short.info.channels[:1]))
    monitor.start(short.info)
    assert monitor.adaptation is before
    assert len(before.blocks) == 1
