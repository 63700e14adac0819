"""A simulated operator: cortical sources mixed to the scalp. No real person is behind it."""

import time
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from pydantic import Field
from scipy import signal

from pbci.acquisition.channels.profiles import Profile, find_profile
from pbci.acquisition.clock import local_clock
from pbci.acquisition.registry import ANY, Address, Device, SourceOptions
from pbci.acquisition.source import Source, SourceEvent
from pbci.datatypes import Array, Channel, Chunk, Marker, Recording, StreamInfo
from pbci.electrodes import positions, standard_label
from pbci.errors import PbciError

CHANNELS = (
    "Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz",
    "C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2",
)  # fmt: skip
LOADS = {"baseline": 0.0, "rest": 0.0, "low": 0.15, "medium": 0.55, "high": 1.0}
LOADS |= {"easy": LOADS["low"], "hard": LOADS["high"]}

# How far theta has risen, alpha has fallen and beta has risen at rest, in easy and in hard work.
_WORK = (0, LOADS["low"], 1)
_COURSES = [(0, 0.2, 1), (0, 0.95, 1), (0, 1, 0)]
_BACKGROUND_SOURCES = 40
_BLINK_SECONDS = 0.3


class _Noise:
    """Endless filtered noise of unit variance."""

    def __init__(self, rng: np.random.Generator, count: int, sos: Array, rate: float) -> None:
        self._rng, self._sos, self._count = rng, sos, count
        self._state = np.zeros((len(sos), count, 2))
        self._gain = 1 / np.linalg.norm(signal.sosfilt(sos, signal.unit_impulse(round(4 * rate))))
        self.draw(round(2 * rate))

    def draw(self, samples: int) -> Array:
        white = self._rng.standard_normal((samples, self._count)).T
        noise, self._state = signal.sosfilt(self._sos, white, zi=self._state)
        return np.asarray(noise * self._gain)


def _pink(rate: float) -> Array:
    """Poles and zeros in turn approximate a 1/f spectrum from 0.5 Hz upwards."""
    poles = 0.5 * 4.0 ** np.arange(5)
    decay = -2 * np.pi / rate
    return np.asarray(signal.zpk2sos(np.exp(decay * 2 * poles), np.exp(decay * poles), 1))


class SimulatedOperator:
    """With any work, parietal alpha falls sharply. As it gets hard, frontal-midline theta rises.

    Easy work also has some central beta, so the three states do not lie on a line.

    `load`, `blinks_per_minute` and `clench` may be changed between reads. `effect` scales what
    load does (0: nothing), and `drift` the slow wander of every source's strength. `person` seeds
    the head and `seed` the sitting. The signal does not depend on how it is cut into reads.
    """

    def __init__(
        self,
        channels: Sequence[str] = CHANNELS,
        rate: float = 250.0,
        *,
        seed: int = 0,
        person: int = 0,
        effect: float = 1.0,
        drift: float = 1.0,
        mains_hz: float = 50.0,
    ) -> None:
        described = tuple(Channel(label, "eeg", "microvolts") for label in channels)
        self.info = StreamInfo("Simulated operator", rate, described, simulated=True)
        self.load = 0.0
        self.blinks_per_minute = 12.0
        self.clench = 0.0  # 1 is a firmly clenched jaw
        self._effect, self._drift, self._mains_hz = effect, drift, mains_hz
        self._count = 0
        self._build_head(channels, np.random.default_rng([person, 1]))

        rng = np.random.default_rng([seed, person, 2])

        def noise(count: int, sos: Array) -> _Noise:
            return _Noise(rng.spawn(1)[0], count, sos, rate)

        def band(low: float, high: float) -> Array:
            edges = (low, min(high, 0.45 * rate))
            return np.asarray(signal.butter(2, edges, "bandpass", fs=rate, output="sos"))

        self._cortex = [noise(1, band(5, 7)), noise(2, band(9, 11.5))]
        self._cortex.append(noise(_BACKGROUND_SOURCES, _pink(rate)))
        self._sensors = noise(len(channels), band(0.5, 100))
        self._muscles = noise(self._jaw.shape[1], band(20, 150))
        sources = self._mixing.shape[1]
        self._wander_hz = 1 / rng.uniform(90, 900, (sources + len(channels), 1))
        self._wander_phase = rng.uniform(0, 2 * np.pi, self._wander_hz.shape)
        self._offsets = rng.normal(0, 200, (len(channels), 1))
        self._mains = rng.uniform(2, 6, (len(channels), 1))
        self._blink_rng = rng.spawn(1)[0]
        self._blink_onsets: list[float] = []
        self._beta = noise(1, band(15, 24))

    def read(self, samples: int) -> Array:
        """The next (channels, samples), in microvolts."""
        t = (self._count + np.arange(samples)) / self.info.rate
        self._count += samples
        sources = np.concatenate([noise.draw(samples) for noise in self._cortex])
        wander = np.sin(2 * np.pi * self._wander_hz * t + self._wander_phase)
        sources *= np.exp(0.1 * self._drift * wander[: len(sources)])
        theta, alpha, beta = (np.interp(self.load, _WORK, course) for course in _COURSES)
        sources[0] *= 2.0 ** (self._effect * theta)
        sources[1:3] *= 0.55 ** (self._effect * alpha)
        return np.asarray(
            self._mixing @ sources
            + self._effect * beta * self._motor * self._beta.draw(samples)
            + 1.5 * self._sensors.draw(samples)
            + self._eyes * self._blinks(t)
            + self.clench * self._jaw @ self._muscles.draw(samples)
            + self._mains * np.sin(2 * np.pi * self._mains_hz * t)
            + self._offsets
            + 50 * wander[len(sources) :]
        )

    def record(self, blocks: Sequence[tuple[str, float]]) -> Recording:
        """Work through (level, seconds) blocks at once, with a marker opening each."""
        rate, start = self.info.rate, self._count
        pieces, markers = [], []
        for level, seconds in blocks:
            markers.append(Marker(self._count / rate, level))
            self.load = LOADS[level]
            pieces.append(self.read(round(seconds * rate)).astype(np.float32))
        samples = Chunk(np.concatenate(pieces, axis=1), np.arange(start, self._count) / rate)
        return Recording(self.info, samples, tuple(markers))

    def _build_head(self, channels: Sequence[str], rng: np.random.Generator) -> None:
        def somewhere(count: int) -> Array:
            places = rng.standard_normal((count, 3))
            places[:, 2] = np.abs(places[:, 2])
            return places / np.linalg.norm(places, axis=1, keepdims=True)  # type: ignore[no-any-return]

        def spread(centres: Array, width: float) -> Array:
            return np.asarray(np.exp((sites @ centres.T - 1) / width**2))

        background = somewhere(_BACKGROUND_SOURCES)
        rhythms = positions(["Fz", "P3", "P4"]) + rng.normal(0, 0.04, (3, 3))
        sites = positions(channels)
        sites = np.where(np.isnan(sites), somewhere(len(channels)), sites)
        self._mixing = np.hstack([spread(rhythms, 0.8) * [7, 13, 13], 6 * spread(background, 0.5)])
        self._motor = 7 * spread(positions(["Cz"]), 0.8)
        self._eyes = 170 * spread(positions(["NFpz"]), 0.55)
        self._jaw = 40 * spread(positions(["FT9", "FT10", "T7", "T8", "F7", "F8"]), 0.7)

    def _blinks(self, t: Array) -> Array:
        starts = self._blink_rng.random(len(t)) < self.blinks_per_minute / 60 / self.info.rate
        for onset in t[starts]:
            if not self._blink_onsets or onset > self._blink_onsets[-1] + 2 * _BLINK_SECONDS:
                self._blink_onsets.append(onset)
        wave = np.zeros(len(t))
        for onset in self._blink_onsets:
            wave += np.sin(np.pi * np.clip((t - onset) / _BLINK_SECONDS, 0, 1)) ** 2
        self._blink_onsets = self._blink_onsets[-1:]
        return wave


class SimulatorSource(Source):
    """A simulated operator in real time."""

    def __init__(self, operator: SimulatedOperator) -> None:
        self.operator = operator

    def open(self) -> None:
        self._start = local_clock()
        self._sent = 0

    def read(self, timeout: float) -> Iterator[SourceEvent]:
        time.sleep(min(timeout, 0.02))
        rate = self.operator.info.rate
        due = int((local_clock() - self._start) * rate)
        if due > self._sent:
            if not self._sent:
                yield self.operator.info
            stamps = self._start + np.arange(self._sent, due) / rate
            self._sent = due
            yield Chunk(self.operator.read(len(stamps)), stamps)

    def close(self) -> None:
        pass


_MOST_CHANNELS = 128
_FIRST_CHOICES = ("Fz", "Pz", "P3", "P4", "F3", "F4", "Cz", "O1")  # where load shows


class SimOptions(SourceOptions):
    seed: int = Field(default=1, ge=0)  # of the noise: another seed is another sitting
    person: int = Field(default=0, ge=0)  # seeds the head
    channels: str | None = None  # a count, or labels with commas
    rate: float | None = Field(default=None, ge=125, le=16384)  # Hz; else the profile's, or 250
    load: float = Field(default=0.0, ge=0, le=1)  # the workload at the start
    effect: float = Field(default=1.0, ge=0, le=5)  # how strongly load shows in the EEG


def make(address: Address, profile: Profile | None) -> Source:
    if address.target:
        raise PbciError("The simulator takes only options. Write sim: or sim:?seed=2&load=1.")
    return SimulatorSource(simulate(address.options(SimOptions), profile))


DEVICE = Device(
    "sim",
    "sim:",
    make,
    safe_target=ANY,
    safe_options=dict.fromkeys(("seed", "person", "channels", "rate", "load", "effect"), ANY),
)


def simulate(options: SimOptions, profile: Profile | None) -> SimulatedOperator:
    labels = (profile and profile.labels) or CHANNELS
    operator = SimulatedOperator(
        labels if options.channels is None else _labels(options.channels),
        options.rate or (profile and profile.rate) or 250.0,
        seed=options.seed,
        person=options.person,
        effect=options.effect,
    )
    operator.load = options.load
    return operator


def _labels(channels: str) -> tuple[str, ...]:
    if channels.isdecimal() and 1 <= int(channels) <= _MOST_CHANNELS:
        rows = ("FFC", "CCP", "CPP", "FCC", "AFF", "PPO")
        between = (f"{row}{n}{half}" for half, row, n in product(("h", ""), rows, range(1, 7)))
        dense = [*CHANNELS, *find_profile("biosemi-64").labels, *between]
        chosen = list(dict.fromkeys([*_FIRST_CHOICES, *dense]))[: int(channels)]
        return tuple(sorted(chosen, key=dense.index))
    sites = [standard_label(label) for label in channels.split(",")]
    if None in sites or len(set(sites)) < len(sites):
        raise PbciError(
            f"The simulator cannot have channels={channels}. Give a count from 1 to "
            f"{_MOST_CHANNELS}, or distinct electrodes such as Fz,Cz,Pz."
        )
    return tuple(filter(None, sites))
