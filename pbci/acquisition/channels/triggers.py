"""Markers from channels that hold trigger codes, in files and live.

Words, and the markers that they give without a mask:

- Unconnected inputs idle high: 65280, 65281, 65280 gives `1`.
- A port rests at another code and returns to it within a second: 255, 1, 255 gives `1`.
- A response button stays on while a code comes: 256, 258, 256 gives `2`.
- The bits do not all switch at once: 0, 1, 3, 3, 3 gives `3`.
- The channel was scaled: 11.0005 gives `11`.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from pbci.datatypes import Array, Chunk, Marker
from pbci.errors import PbciError
from pbci.recordings.markers import Echoes, is_passing, merge_routes

WHOLE_WORDS = 0xFFFF  # the inputs: above them, a status word holds the amplifier's own flags

_LOW_BYTE, _HIGH_BYTE = 0x00FF, 0xFF00
_STATUS_LABELS = ("status", "trig1")
_SETTLED_SAMPLES = 3
_MOST_BRIEF_CODES = 8  # in a row; more are the ringing of a filter, or no codes at all
_MOST_WAITING = 64  # samples that have not settled on a code
_WHOLE = 0.2  # a scaled code lies this close to its whole number
_PULSE_SECONDS = 1.0
_BLOCK_SAMPLES = 65_536


def parse_mask(text: object) -> int:
    try:
        if 0 <= (mask := int(str(text), 0)) < 2**32:
            return mask
    except ValueError:
        pass
    raise PbciError(f"mask={text} is no bit mask. Write mask=255 or mask=0xFF for inputs 1 to 8.")


class Triggers:
    """The markers of a stream's trigger channels; the same however the samples are chunked."""

    def __init__(self, labels: Mapping[int, str], mask: int | None = None) -> None:
        self._lines = {row: _Line(label, mask) for row, label in labels.items() if mask != 0}
        self._echoes = Echoes()
        self._zeros: list[Marker] = []

    @property
    def warnings(self) -> list[str]:
        return [warning for line in self._lines.values() for warning in line.warnings]

    def decode(self, chunk: Chunk) -> list[Marker]:
        """A code in the last two samples waits for the next chunk, which shows if it stays."""
        markers: list[Marker] = []
        for row, line in self._lines.items():
            codes = line.decode(chunk.data[row], chunk.stamps, is_last=False)
            markers += [code for code in codes if self._echoes.is_new(code, row)]
        while self._zeros and not 0 < self._zeros[0].stamp - chunk.stamps[-1] < _PULSE_SECONDS:
            markers += filter(self._is_new, [self._zeros.pop(0)])
        return sorted(markers, key=lambda marker: marker.stamp)

    def admit(self, marker: Marker) -> list[Marker]:
        """A live marker from elsewhere, unless a channel has brought it too.

        A `0` comes out of `decode`, once the samples have shown whether it only ends a pulse.
        """
        if self._lines and marker.text == "0":
            self._zeros.append(marker)
            return []
        return [marker] if not self._lines or self._is_new(marker) else []

    def _is_new(self, marker: Marker) -> bool:
        return self._echoes.is_new(marker, "markers")

    def decode_all(self, samples: Chunk, block: int = _BLOCK_SAMPLES) -> list[Marker]:
        """Of a whole file, where a button's first press is known for one by what came later."""
        routes, none = [], np.empty(0)
        for row, line in self._lines.items():
            found: list[Marker] = []
            for chunk in samples.split(block):
                found += line.decode(chunk.data[row], chunk.stamps, is_last=False)
            found += line.decode(none, none, is_last=True)
            codes = ((marker.stamp, int(marker.text) & ~line.buttons) for marker in found)
            routes.append([Marker(stamp, str(code)) for stamp, code in codes if code])
        return merge_routes(routes)


class _Line:
    """One channel. Finds the words that it really carried, and has `_Word` read them."""

    def __init__(self, label: str, mask: int | None) -> None:
        self.warnings: list[str] = []
        self._label, self._mask = label, mask
        self._word: _Word | None = None
        self._settled: float | None = None  # the last value, unless samples are waiting
        self._waiting: tuple[Array, Array] = np.empty(0), np.empty(0)
        self._is_ringing = False

    @property
    def buttons(self) -> int:
        return self._word.buttons if self._word else 0

    def decode(self, values: Array, stamps: Array, is_last: bool) -> Iterator[Marker]:
        if self._settled is not None and (values == self._settled).all():
            return
        for value, stamp in self._changes(values, stamps, is_last):
            if not self._word:
                self._word = _Word(value, self._label.casefold() in _STATUS_LABELS, self._mask)
            elif code := self._word.read(value, stamp):
                yield Marker(stamp, str(code))
        if self.buttons:
            self._warn(
                f"Inputs above the eighth were on in {self._label} while codes came, and were "
                "left out as response buttons. Give mask=255 to read only inputs 1 to 8, or "
                "mask=65535 to keep whole words, after a file's # or a source's ?."
            )

    def _changes(self, values: Array, stamps: Array, is_last: bool) -> Iterator[tuple[int, float]]:
        """Each word that is held, and the brief ones between them that are real."""
        known = np.abs(values) < 2**31
        values = np.r_[self._waiting[0], values[known]]
        stamps = np.r_[self._waiting[1], stamps[known]]
        if not len(values):
            return
        whole = np.rint(values)
        starts = np.flatnonzero(np.diff(whole, prepend=np.nan))
        lengths = np.diff(starts, append=len(values))
        error = np.abs(values - whole)
        is_whole = np.minimum.reduceat(error, starts) < _WHOLE  # at some sample of the run
        is_clean = np.maximum.reduceat(error, starts) < _WHOLE  # at all of them
        is_held = is_whole & (lengths >= _SETTLED_SAMPLES)
        is_held[0] |= self._word.value == whole[0] if self._word else is_whole[0]
        is_held[-1] |= is_whole[-1] and is_last
        done = 0
        for run in np.flatnonzero(is_held).tolist():
            if run - done > _MOST_BRIEF_CODES or not is_clean[done : run + 1].all():
                self._note_ringing()
            first = run if self._is_ringing else done
            before = self._word.value if self._word else 0
            words = [before, *map(int, whole[starts[first : run + 1]])]
            stays = [np.inf, *lengths[first:run], np.inf]
            for index, at in enumerate(starts[first : run + 1], 1):
                if not is_passing(words, stays, index):
                    yield words[index], float(stamps[at])
            done = run + 1
        rest = starts[done] if done < len(starts) else len(values)
        if len(starts) - done > _MOST_BRIEF_CODES + 1 or len(values) - rest > _MOST_WAITING:
            self._note_ringing()
            rest = max(rest, len(values) - _SETTLED_SAMPLES + 1)
        self._waiting = values[rest:], stamps[rest:]
        self._settled = float(values[-1]) if rest == len(values) else None

    def _note_ringing(self) -> None:
        self._is_ringing = True
        self._warn(
            f"{self._label} holds filtered, resampled or scaled values. Only whole codes that "
            f"stay for {_SETTLED_SAMPLES} samples count, so brief ones are lost. Switch the "
            'sender\'s resampling off (in App-BioSemi, "Resample to 512 Hz").'
        )

    def _warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)


class _Word:
    """Tells codes from idle inputs and response buttons. With a mask, that alone decides."""

    def __init__(self, first: int, is_status: bool, mask: int | None) -> None:
        self.value = first
        self.buttons = 0  # the inputs that have shown themselves to be such
        self._is_masked = mask is not None
        self._bits = mask or (
            WHOLE_WORDS if is_status or not -1 <= first <= WHOLE_WORDS else 2**31 - 1
        )
        self._last = self._resting = word = self._inputs(first)
        self._left_rest = -np.inf
        # Unconnected inputs are pulled up. Beside a code, only the top bits show that.
        is_idle = word & 0x8000 or not word & _LOW_BYTE
        self._idle = word & _HIGH_BYTE if is_idle else 0
        if self._idle == _HIGH_BYTE:
            connected = (~word & WHOLE_WORDS).bit_length()
            self._idle = WHOLE_WORDS >> connected << connected

    def read(self, value: int, stamp: float) -> int:
        """The code that begins with this value, or 0."""
        self.value = value
        word, last = self._inputs(value), self._last
        self._last = word
        if word == last:
            return 0
        if self._is_masked:
            return word
        if not word or (word == _HIGH_BYTE and not self._idle):  # the port was set up, or unplugged
            self._idle = self._resting = word
        if ~word & self._idle & _LOW_BYTE:
            self._idle &= _HIGH_BYTE
        if last == self._resting:
            self._left_rest = stamp
        returns = word == self._resting and stamp - self._left_rest < _PULSE_SECONDS
        word, last = word & ~self._idle, last & ~self._idle
        code = self._without_buttons(word, last)
        return 0 if returns else code

    def _without_buttons(self, word: int, last: int) -> int:
        """High inputs are buttons if they stay while a code comes or goes, or the reverse."""
        changed = word ^ last
        if bool(word & _LOW_BYTE) != bool(last & _LOW_BYTE) and not changed & _HIGH_BYTE:
            self.buttons |= word & _HIGH_BYTE
        elif word & _LOW_BYTE and changed.bit_count() == 1:
            self.buttons |= changed & _HIGH_BYTE
        return word & ~self.buttons if changed & ~self.buttons else 0

    def _inputs(self, value: int) -> int:
        """BrainAmp idles at -1."""
        return 0 if value == -1 else value & (self._bits & WHOLE_WORDS if value < 0 else self._bits)
