"""From markers to labelled blocks."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from pbci.blocks import Block, read_markers
from pbci.cues import Cue, is_note, read_cue, spellings
from pbci.datatypes import Marker, Recording
from pbci.errors import PbciError
from pbci.levels import LEVELS, Levels

_CONTROLS = ("baseline", "end", "discard", "check")
_MOST_ANSWERS = 5


@dataclass(frozen=True)
class Labelling:
    """Which marker opens which level. `end` closes a block, and `discard` throws it away."""

    mapping: dict[str, str] = field(default_factory=dict)  # marker name to level

    @classmethod
    def parse(cls, pairs: Sequence[str]) -> "Labelling":
        """From `--label LEVEL=MARKER`."""
        mapping: dict[str, str] = {}
        for pair in pairs:
            level, _, marker = (" ".join(part.casefold().split()) for part in pair.partition("="))
            if not level or not marker:
                raise PbciError(f'--label {pair!r} is not LEVEL=MARKER. Write --label high="S 12".')
            if mapping.setdefault(marker, level) != level:
                raise PbciError(f"--label gives the marker {marker!r} two levels. Keep one.")
        return cls(mapping)

    @property
    def levels(self) -> tuple[str, ...]:
        """Every name that opens a block of a level."""
        return tuple(dict.fromkeys([*self._listed, *LEVELS]))

    @property
    def _listed(self) -> list[str]:
        return [name for name in self.mapping.values() if name not in _CONTROLS]

    def translate(self, marker: Marker) -> Marker:
        """The marker under its level's name, where one is mapped to it; after `was` too."""
        name, values = marker.parse()
        for spelling in [name] if is_note(marker) else spellings(name):
            was = "was " if spelling.startswith("was ") and spelling not in self.mapping else ""
            if level := self.mapping.get(spelling.removeprefix(was)):
                numbers = (f"{key}={value}" for key, value in values.items())
                return replace(marker, text=" ".join([was + level, *numbers]))
        return marker

    def cue(self, marker: Marker) -> Cue | None:
        return read_cue(self.translate(marker), self.levels)

    def blocks(self, recording: Recording) -> list[Block]:
        reader, _ = read_markers(map(self.translate, recording.markers), self.levels)
        end = float(recording.samples.stamps.max()) + 1 / recording.info.rate
        return [replace(b, stop=min(b.stop, end)) for b in reader.blocks() if b.start < end]

    def choose_markers(self, recording: Recording) -> Recording:
        """With its plain markers, if those fit the mapping better or give the levels it lacks."""

        def fit(each: Recording) -> tuple[int, int]:
            levels = {block.level for block in self.blocks(each)}.intersection(self.levels)
            return -len(self.unmatched([each])), min(len(levels), 2)

        if recording.plain_markers is None:
            return recording
        return max(recording, replace(recording, markers=recording.plain_markers), key=fit)

    def warnings(self, recordings: Sequence[Recording]) -> list[str]:
        """Of mapped markers that never come, and of markers that were not obeyed."""
        read = (read_markers(map(self.translate, x.markers), self.levels) for x in recordings)
        answers = dict.fromkeys(answer for _, answers in read for answer in answers)
        return [*self.unmatched(recordings), *list(answers)[:_MOST_ANSWERS]]

    def unmatched(self, recordings: Sequence[Recording]) -> list[str]:
        """A warning for each mapped marker that never comes: most likely it is mistyped."""
        whole = {marker.parse()[0] for each in recordings for marker in each.markers}
        names = {x for name in whole for y in spellings(name) for x in (y, y.removeprefix("was "))}
        return [
            f"The marker {name!r}, mapped to {level}, never occurs. Check its spelling."
            for name, level in self.mapping.items()
            if name not in names and level != "discard"
        ]

    def levels_in(self, recordings: Sequence[Recording]) -> Levels:
        """The levels that have blocks; raises unless there are two."""
        found = {block.level for recording in recordings for block in self.blocks(recording)}
        levels = tuple(level for level in self.levels if level in found)
        if len(levels) >= 2:
            return Levels.of(levels, self._listed)
        names = list(dict.fromkeys(m.text for each in recordings for m in each.markers))
        seen = f"Markers found: {', '.join(map(repr, names[:12]))}." if names else "No markers."
        cause = f"is only one level, {levels[0]!r}" if levels else "are no labelled blocks"
        raise PbciError(
            f"There {cause}; calibration needs two of rest, low, medium, high. {seen} "
            "Map your own markers with --label LEVEL=MARKER, or give a table with --events."
        )
