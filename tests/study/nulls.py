"""Simulated studies in which the conditions do not differ. benchmarks/null_studies.py runs more."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.signal import lfilter

from pbci.calibration.fitting import calibrate
from pbci.datatypes import Channel, Chunk, Marker, Recording, StreamInfo
from pbci.study.comparisons import compare
from pbci.study.design import Study
from pbci.study.frontal.time_frequency import t_maps
from pbci.study.reading.sitting import summarise
from pbci.study.request import Request, sessions
from tests.study.building import FEW_CHANNELS, sitting, study_of

LEVELS = {"A": "low", "B": "high", "M": "medium", "R": "rest"}


def values(rng, order, effect=0.0):
    """One person's blocks: their own level, drift that wanders, and noise."""
    drift = lfilter([1], [1, -0.8], rng.normal(0, 0.6, 20 + len(order)))[20:]
    planted = effect * np.array(["RAMB".index(each) for each in order])
    workload = 0.5 + 0.05 * (rng.normal(0, 2) + drift + rng.normal(0, 0.5, len(order)) + planted)
    return list(zip(map(LEVELS.get, order), workload.tolist(), strict=True))


def one_person(order):
    return lambda rng, effect=0: study_of(("me", values(rng, order, effect)))


def within(count, order):
    def study(rng, effect=0):
        orders = ("".join(rng.permutation(list(order))) for _ in range(count))
        return study_of(*((n, values(rng, own, effect)) for n, own in enumerate(orders)))

    return study


def between(rng, effect=0):
    return study_of(*((n, values(rng, "AMB"[n % 3] * 2, 2 * effect)) for n in range(18)))


def two_sessions(rng, effect=0):
    days = ("rested", "deprived")
    return study_of(*((n, values(rng, "ABBA", effect), day) for n in range(8) for day in days))


OF_VALUES = {
    "One person, runs of 3 blocks": one_person("AAABBB" * 2),
    "One person, runs of 4 blocks": one_person("AAAABBBB" * 2),
    "One person, 4 blocks and then 4": one_person("AAAABBBB"),
    "One person, three levels in runs of 3": one_person("AAAMMMBBB" * 2),
    "8 people, two conditions": within(8, "AABB"),
    "8 people, four levels": within(8, "RAMB"),
    "Three groups of 6 people": between,
    "8 people, two sessions": two_sessions,
}


def has_finding(study):
    """By any test of the primary measure: omnibus, trend or pair."""
    return any(test.is_clear for each in compare(study) for test in each.main)


def summaries(*sources, **request):
    jobs = Request(sources, **request).jobs()
    return [each for session in sessions(jobs) for each in summarise(session)]


@cache
def group_model():
    blocks = [("baseline", "rest"), *[("rest", "rest"), ("high", "high")] * 2]
    people = [sitting(blocks, channels=FEW_CHANNELS, person=n, seed=n) for n in (1001, 1002)]
    return calibrate(people, "band-power").model


def rest(markers, seconds, person):
    blocks, name = [(text, "rest") for text in markers], f"sub-{person}_eeg.xdf"
    return sitting(blocks, seconds, name=name, channels=FEW_CHANNELS, person=person, seed=person)


def split(recording, seconds):
    """As two files, each on its own clock."""
    cut = round(seconds * recording.info.rate)
    later = Chunk(recording.samples.data[:, cut:], recording.samples.stamps[cut:] - seconds)
    markers = [Marker(m.stamp - seconds, m.text) for m in recording.markers if m.stamp >= seconds]
    earlier = tuple(marker for marker in recording.markers if marker.stamp < seconds)
    return (
        Recording(recording.info, recording.samples[:cut], earlier),
        Recording(recording.info, later, tuple(markers)),
    )


def baseline_in_another_file(person):
    recording = rest(["baseline duration=10", "A", "B"], 10, person)
    return summaries(*split(recording, 20), models=[group_model()])


def fitted_to_itself(person):
    """Rest with arbitrary labels. The gain drifts, which misleads cross-validation too."""
    recording = rest(["low", "high", "high", "low"], 8, person)
    gain = np.exp(np.random.default_rng(person).normal(0, 0.01) * recording.samples.stamps)
    samples = replace(recording.samples, data=(recording.samples.data * gain).astype(np.float32))
    recording = replace(recording, samples=samples)
    return summaries(recording, models=[calibrate([recording], "band-power").model])


def ends_with_its_file(person):
    noise = lfilter([1], [1, -0.9], np.random.default_rng(person).normal(0, 4, (1, 20 * 128)))
    info = StreamInfo(f"sub-{person}", 128, (Channel("Fp1", "eeg"),))
    markers = Marker(0, "A"), Marker(10, "B")
    return summaries(Recording(info, Chunk(noise, np.arange(20 * 128) / 128), markers))


def has_theta(study):
    return t_maps(study)[0].theta.is_clear


OF_SIGNAL = {  # one person's sittings, and what counts as a finding
    "A group model, with the baseline in another file": (baseline_in_another_file, has_finding),
    "Each person's model, fitted to the reported blocks": (fitted_to_itself, has_finding),
    "Relative theta, where a condition ends with its file": (ends_with_its_file, has_theta),
}


def study_from(people):
    return Study([each for own in people for each in own])
