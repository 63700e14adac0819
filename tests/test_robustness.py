"""What goes wrong with the signal in real labs must not move the scores. All is simulated."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from pbci.acquisition.devices.simulator import CHANNELS, SimulatedOperator
from pbci.acquisition.loading import load_recording
from pbci.calibration.fitting import calibrate
from pbci.datatypes import Channel, Chunk, Contact, Marker, Recording
from pbci.monitor import Monitor, play
from tests.support import CALIBRATION_BLOCKS, column, messages_of, workloads, write_xdf

FZ, P3, PZ = (CHANNELS.index(label) for label in ("Fz", "P3", "Pz"))


def altered(recording, change):
    data = recording.samples.data.astype(float)
    change(data, recording.samples.stamps, np.random.default_rng(0))
    return replace(recording, samples=Chunk(data, recording.samples.stamps))


def assert_same_scores(model, clean, dirty, given=0.95, limit=0.1):
    expected, found = workloads(model, clean)[10:], workloads(model, dirty)[10:]
    assert np.isfinite(found).mean() >= given
    assert np.nanmean(np.abs(found - expected)) < limit


def offset(microvolts):
    return lambda data, t, rng: np.add(data, microvolts * rng.uniform(-1, 1, (len(data), 1)), data)


def mains(hz):
    def add(data, t, rng):
        data += rng.uniform(100, 300, (len(data), 1)) * np.sin(2 * np.pi * hz * t)

    return add


def scattered_nan(data, t, rng):
    data[rng.random(data.shape) < 0.02] = np.nan


def whole_samples_nan(data, t, rng):
    data[:, rng.random(len(t)) < 0.02] = np.nan


def corrupt(data, t, rng):
    data[P3, [2000, 6000]] = 1e30, -np.inf


def flat(data, t, rng):
    data[P3] = 0


def railed(data, t, rng):
    data[P3] = 187_500


def clipping(data, t, rng):
    data[P3] = np.clip(3000 * np.sin(5 * t), -1000, 1000)


def noisy(data, t, rng):
    data[P3] += rng.normal(0, 200, len(t))


def hissing(data, t, rng):
    data[P3] += rng.normal(0, 80, len(t))


def absent(data, t, rng):
    data[P3] = np.nan


def dying(data, t, rng):
    data[P3, t > 12] = 0


def bridged(data, t, rng):
    data[[P3, PZ]] = data[[P3, PZ]].mean(axis=0)


def average_reference(data, t, rng):
    data -= data.mean(axis=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault",
    [offset(4e3), offset(6e4), mains(50), mains(60), scattered_nan, whole_samples_nan, corrupt],
    ids=["4 mV", "60 mV", "50 Hz", "60 Hz", "scattered NaN", "whole samples NaN", "corrupt"],
)
def test_fault_leaves_scores_alone(model, monitoring_recording, fault):
    assert_same_scores(model, monitoring_recording, altered(monitoring_recording, fault))


def test_offset_does_not_ring_at_the_start(model, monitoring_recording):
    dirty = altered(monitoring_recording, offset(6e4))
    expected = workloads(model, monitoring_recording)
    np.testing.assert_allclose(workloads(model, dirty), expected, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("hz", [50, 60])
def test_strong_mains_shows_in_quality(model, monitoring_recording, hz):
    clean = messages_of("quality", model, monitoring_recording)
    dirty = messages_of("quality", model, altered(monitoring_recording, mains(hz)))
    assert {status for m in clean for status in m["channels"].values()} == {"good"}
    assert set(dirty[-1]["channels"].values()) == {"mains"}
    assert column(dirty, "quality").mean() < column(clean, "quality").mean() - 0.2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "status"),
    [
        (flat, "flat"),
        (railed, "railed"),
        (clipping, "railed"),
        (noisy, "noisy"),
        (hissing, "noisy"),
        (absent, "flat"),
        (dying, "flat"),
        (bridged, "bridged"),
    ],
)
def test_bad_electrode_is_named_and_scoring_goes_on(model, monitoring_recording, fault, status):
    dirty = altered(monitoring_recording, fault)
    assert_same_scores(model, monitoring_recording, dirty)
    channels = messages_of("quality", model, dirty)[-1]["channels"]
    assert channels["P3"] == status
    assert {label for label, found in channels.items() if found != "good"} <= {"P3", "Pz"}


@pytest.mark.slow
@pytest.mark.parametrize("fault", [average_reference, bridged, flat])
def test_singular_covariances_calibrate_and_score(
    calibration_recording, monitoring_recording, fault
):
    model = calibrate([altered(calibration_recording, fault)]).model
    assert model.validation.verdict == "usable"
    assert any("P3" in text for text in model.validation.warnings) == (
        fault is not average_reference
    )
    found = workloads(model, altered(monitoring_recording, fault))
    assert found[10:40].mean() < 0.2 < 0.8 < found[50:].mean()


@pytest.mark.slow
def test_average_reference_on_one_side_only(shared_data):
    """On real EEG, whose channels have much in common."""
    calibration, monitoring = (
        load_recording(shared_data / "example" / f"{x}.xdf") for x in ("calibration", "monitoring")
    )
    averaged = altered(monitoring, average_reference)
    assert_same_scores(calibrate([calibration]).model, monitoring, averaged)
    model = calibrate([altered(calibration, average_reference)]).model
    assert_same_scores(model, averaged, monitoring, limit=0.01)


@pytest.mark.slow
def test_electrode_that_was_dead_in_calibration_may_come_back(
    calibration_recording, monitoring_recording
):
    model = calibrate([altered(calibration_recording, flat)]).model
    assert_same_scores(model, altered(monitoring_recording, flat), monitoring_recording)


def test_too_many_dead_electrodes_give_poor_signal(model, monitoring_recording):
    dirty = altered(monitoring_recording, lambda data, t, rng: data[:9].fill(0))
    assert {m["reason"] for m in messages_of("score", model, dirty)[10:]} == {"poor_signal"}


def test_long_gap_of_nan_gives_null_and_scoring_resumes(model, monitoring_recording):
    def lose(data, t, rng):
        data[:, (t > 10) & (t < 13)] = np.nan

    found = workloads(model, altered(monitoring_recording, lose))
    assert np.isnan(found[21:30]).all()
    assert found[50:].min() > 0.5


def test_device_contact_figure_leaves_an_electrode_out(model, monitoring_recording):
    monitor = Monitor(model)
    monitor.topics = frozenset({"quality"})
    monitor.start(monitoring_recording.info)
    monitor.note_contact(Contact({"Fz": 0.0, "Cz": 0.75}))
    last = [m for m in monitor.push(monitoring_recording.samples[:1000]) if m["type"] == "quality"][
        -1
    ]
    assert (last["channels"]["Fz"], last["channels"]["Cz"]) == ("contact", "good")
    assert last["contact"] == {"Fz": 0.0, "Cz": 0.75}


@pytest.mark.slow
@pytest.mark.parametrize("rate", [125, 256, 500, 2048])
def test_another_rate_than_in_calibration(model, monitoring_recording, rate):
    data = monitoring_recording.samples.data.astype(float)
    data = signal.resample_poly(data - data.mean(axis=1, keepdims=True), rate, 250, axis=1)
    samples = Chunk(data, np.arange(data.shape[1]) / rate)
    other = Recording(replace(monitoring_recording.info, rate=rate), samples)
    assert_same_scores(model, monitoring_recording, other, limit=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("unit", "scale"),
    [("µV", 1), ("uV", 1), ("V", 1e-6), ("-6", 1), ("", 1), ("", 1e-6), ("microvolts", 1e-6)],
)
def test_units_order_and_spelling(model, monitoring_recording, tmp_path, unit, scale):
    spellings = {"Fp1": "EEG FP1-REF", "T7": "T3", "Cz": "CZ"}
    channels = tuple(Channel(spellings.get(x, x), "eeg", unit) for x in reversed(CHANNELS))
    samples = monitoring_recording.samples
    other = Recording(
        replace(monitoring_recording.info, channels=channels),
        Chunk(samples.data[::-1] * scale, samples.stamps),
    )
    write_xdf(tmp_path / "other.xdf", other)
    assert_same_scores(
        model, monitoring_recording, load_recording(tmp_path / "other.xdf"), limit=0.001
    )


def sitting(blocks, seed, channels=CHANNELS):
    """Blocks of (level, seconds, settings of the simulator)."""
    operator = SimulatedOperator(channels, seed=seed)
    parts = []
    for level, seconds, settings in blocks:
        vars(operator).update(settings)
        parts.append(operator.record([(level, seconds)]))
    markers = tuple(marker for part in parts for marker in part.markers)
    return Recording(operator.info, Chunk.join([part.samples for part in parts]), markers)


@pytest.mark.slow
@pytest.mark.parametrize("channels", [CHANNELS, ("TP9", "AF7", "AF8", "TP10"), ("Fp1",)], ids=len)
def test_blink_rate_alone_is_not_load_even_where_it_gave_the_level_away(channels):
    blinks = {"baseline": 30, "rest": 30, "high": 4}
    blocks = [(x, s, {"blinks_per_minute": blinks[x]}) for x, s in CALIBRATION_BLOCKS]
    model = calibrate([sitting(blocks, 0, channels)]).model
    assert any("Blinking" in text for text in model.validation.warnings)
    for level in ("rest", "high"):
        rare, frequent = (
            workloads(model, sitting([(level, 90, {"blinks_per_minute": rate})], 3, channels))[10:]
            for rate in (4, 30)
        )
        assert np.isfinite(frequent).mean() > 0.95
        assert abs(np.nanmean(rare) - np.nanmean(frequent)) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("strength", [0.1, 0.3, 1.0, 3.0])
@pytest.mark.parametrize("seconds", [1, 20])
def test_clenched_jaw_is_not_load(model, strength, seconds):
    blocks = [
        ("rest", 10, {}),
        ("rest", seconds, {"clench": strength}),
        ("rest", 10, {"clench": 0}),
    ]
    found = workloads(model, sitting(blocks, 4))
    assert np.nanmax(found) < 0.5
    assert np.isfinite(found[-1])


def test_clench_from_the_first_sample_is_withheld(model):
    scores = messages_of("score", model, sitting([("rest", 15, {"clench": 1.0})], 4))
    assert {m["reason"] for m in scores[10:]} == {"artifact"}


def test_each_artifact_is_named_on_the_quality_topic(model):
    calm = sitting([("rest", 12, {"blinks_per_minute": 0})], 4)

    def jolt(data, t, rng):
        data += 500 * np.exp(-(((t - 9) / 0.1) ** 2))

    cases = {
        "blink": sitting([("rest", 12, {"blinks_per_minute": 40})], 4),
        "muscle": sitting([("rest", 9, {"blinks_per_minute": 0}), ("rest", 1, {"clench": 1})], 4),
        "movement": altered(calm, jolt),
    }
    assert messages_of("quality", model, calm)[-1]["quality"] == 1
    for name, recording in cases.items():
        last = messages_of("quality", model, recording)[-1]
        assert [kind for kind in cases if last[kind] > 0.1] == [name]


@pytest.mark.slow
def test_artifacts_stay_out_of_calibration(monitoring_recording):
    blocks = [(x, s, {"clench": 2.0 * (n == 2)}) for n, (x, s) in enumerate(CALIBRATION_BLOCKS)]
    calibration = calibrate([sitting(blocks, 0)])
    assert calibration.rejections.windows["artifact"] >= 14
    assert 2 not in calibration.windows.block
    assert calibration.model.validation.verdict == "usable"


@pytest.mark.slow
def test_real_blinks_and_clenches_are_found_and_are_not_load(shared_data):
    path = shared_data / "formats" / "openbci" / "OpenBCI_GUI-v6-blinks-jawClench-alpha.txt"
    real = load_recording(path)
    quality = {round(m["t"]): m for m in messages_of("quality", None, real, rate=1)}
    assert quality[8]["blink"] > 0.3
    assert quality[12]["muscle"] > 0.3
    assert all(quality[t]["blink"] + quality[t]["muscle"] == 0 for t in range(35, 75))

    # The stretches that hold blinks and clenches, laid over a simulated operator at rest.
    labels = real.info.eeg_labels
    high_pass = signal.butter(2, 0.5, "highpass", fs=250, output="sos")
    artifacts = signal.sosfiltfilt(high_pass, real.samples.data[:, 250:].astype(float))
    model = calibrate([SimulatedOperator(labels).record(CALIBRATION_BLOCKS)]).model
    rest = SimulatedOperator(labels, seed=2).record([("rest", 70)])

    def overlay(data, t, rng):
        for place, (start, stop) in enumerate([(3, 6), (7, 10), (10.5, 13.5), (14, 16), (81, 85)]):
            piece = artifacts[:, round(start * 250) : round(stop * 250)]
            at = (10 + 12 * place) * 250
            data[:, at : at + piece.shape[1]] += piece * signal.windows.tukey(piece.shape[1], 0.2)

    assert_same_scores(model, rest, altered(rest, overlay), given=0.6)  # clenches are withheld
    assert {m["state"] for m in messages_of("score", model, altered(rest, overlay))} <= {
        "low",
        "unknown",
    }


@pytest.mark.slow
def test_sustained_overload_stays_high(model):
    recording = SimulatedOperator(seed=6).record([("high", 20 * 60)])
    assert {m["state"] for m in messages_of("score", model, recording, rate=1)[6:]} == {"high"}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [7, 8, 9])
def test_step_in_load_shows_within_five_seconds(model, seed):
    recording = SimulatedOperator(seed=seed).record([("rest", 15), ("high", 15), ("rest", 10)])
    scores = messages_of("score", model, recording, rate=10)
    for start, stop, state in [(15, 15, "low"), (20, 30, "high"), (35, 40, "low")]:
        assert {m["state"] for m in scores if start - 0.1 < m["t"] <= stop} == {state}


@pytest.mark.slow
def test_baseline_anchors_the_model_to_another_person_and_gain(model):
    recording = SimulatedOperator(person=3).record([("baseline", 30), ("rest", 20), ("high", 20)])
    recording = altered(recording, lambda data, t, rng: np.multiply(data, 0.6, data))
    scores = messages_of("score", model, recording)
    assert {m["reason"] for m in scores if m["t"] < 30} == {"baseline"}
    anchored = column(scores, "workload")
    assert anchored[62:100].mean() < 0.25 < 0.75 < anchored[110:].mean()
    assert not (workloads(model, replace(recording, markers=()))[62:100] < 0.5).any()


def test_spoilt_baseline_is_refused_and_the_old_anchor_kept(model):
    recording = sitting([("baseline", 30, {}), ("rest", 20, {})], 4)
    recording = altered(recording, lambda data, t, rng: data[:, : 29 * 250].fill(0))
    messages = list(play(Monitor(model, update_rate=2), recording))
    assert ["baseline" in m["message"] for m in messages if m["type"] == "error"] == [True]
    assert messages[-1]["workload"] < 0.5


def test_scoring_looks_at_no_marker_but_baseline(model, monitoring_recording):
    lying = (Marker(0, "high"), Marker(5, "end"), Marker(20, "rest"))
    np.testing.assert_array_equal(
        workloads(model, replace(monitoring_recording, markers=lying)),
        workloads(model, monitoring_recording),
    )


@pytest.mark.parametrize("samples", [33, 500, 2000])
def test_a_stuck_drivers_loop_gets_no_score(model, monitoring_recording, samples):
    def stuck(data, t, rng):
        data[:, 2500:6000] = data[:, 2500 - samples + np.arange(3500) % samples]

    recording = altered(monitoring_recording, stuck)
    scores = messages_of("score", model, recording)
    assert all(m["workload"] is None for m in scores if 10.8 < m["t"] < 28)
    assert scores[-1]["workload"] is not None
    qualities = messages_of("quality", model, recording)
    assert any(set(m["channels"].values()) == {"repeating"} for m in qualities)
