"""Calibration protocols: the YAML files that say which task runs, and for how long."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, computed_field, model_validator

from pbci.calibration.labels import Labelling
from pbci.calibration.protocols.staircase import FASTEST, SLOWEST
from pbci.calibration.protocols.tasks import EXTERNAL_TASKS, TASKS
from pbci.calibration.protocols.word_lists import MOST_WORDS, read_word_list, shipped_word_list
from pbci.errors import PbciError
from pbci.levels import STANDARD, Levels
from pbci.pipelines import PIPELINES, pipeline_names
from pbci.util.files import shipped
from pbci.util.settings import validate
from pbci.util.textfiles import read_yaml

FORMAT = 1
DEFAULT = "subtraction"  # where none is named; programs rely on it
RECOMMENDED = "graded"

if TYPE_CHECKING:
    TaskName = str
else:
    TaskName = Literal[*TASKS, *EXTERNAL_TASKS, "mixed"]
LoadLevel = Literal["rest", "low", "medium", "high"]
Pace = Annotated[float, Field(ge=FASTEST, le=SLOWEST)]
Word = Annotated[str, Field(min_length=1, max_length=60)]
WordsByLevel = dict[str, Annotated[list[Word], Field(max_length=MOST_WORDS)]]

_SUFFIXES = (".yaml", ".yml")
_FEWEST_WORDS = 5
_MOVEMENT_ADVICE = "A model may learn the movement instead of the load."


class TaskSettings(BaseModel):
    """A task with its levels: a protocol's own, or one of those in a `mixed` protocol."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    task: TaskName  # what the participant does
    levels: dict[LoadLevel, int] = {}  # each level's difficulty; 0 is rest, in every task
    trial_seconds: float = Field(default=2.5, ge=0.5, le=30)  # the pace, or the time limit
    paces: dict[LoadLevel, Pace] = {}  # seconds a trial, as a staircase found them
    words: WordsByLevel = {}  # in place of the shipped ones; in a file, a word list's path
    pseudowords: WordsByLevel = {}  # likewise; they come with the word list

    @model_validator(mode="before")
    @classmethod
    def _with_the_tasks_defaults(cls, content: Any) -> Any:
        if not isinstance(content, dict):
            return content
        if isinstance(content.get("words"), str):  # a request must not read the service's files
            raise ValueError("words may name a file only in a protocol file; list the words here")
        task = TASKS.get(str(content.get("task")))
        given = {key: value for key, value in content.items() if value is not None}  # left blank
        return {"trial_seconds": task.trial_seconds} | given if task else given

    @property
    def ordered_levels(self) -> list[LoadLevel]:
        return sorted(self.levels, key=STANDARD.index)

    @property
    def staircase_targets(self) -> dict[str, float]:
        """The error rate wanted at each level, where the paces are still to be found."""
        targets = TASKS[self.task].target_errors if self.task in TASKS and not self.paces else {}
        levels = [level for level in self.ordered_levels if self.levels.get(level) in targets]
        return {level: targets[self.levels[level]] for level in levels}

    def pace(self, level: LoadLevel) -> float:
        return self.paces.get(level, self.trial_seconds)

    def word_lists(self, level: LoadLevel) -> list[list[str]]:
        """The level's words, and its pseudo-words."""
        name, difficulty = TASKS[self.task].word_list, str(self.levels[level])
        lists = (
            shipped_word_list(name) if name and not self.words else (self.words, self.pseudowords)
        )
        return [each.get(level) or each.get(difficulty, []) for each in lists]

    def check(self, block_seconds: float) -> None:
        """Raises ValueError unless the page can present it in blocks of this length."""
        task = TASKS[self.task]
        difficulties = [self.levels[level] for level in self.ordered_levels]
        if len(difficulties) < 2 or difficulties != sorted(set(difficulties)):
            raise ValueError(f"levels needs two or more of {', '.join(STANDARD)}, each one harder")
        if difficulties[0] < 0 or difficulties[-1] > task.max_difficulty:
            raise ValueError(f"levels of {self.task} run from 0 (rest) to {task.max_difficulty}")
        active = [level for level in self.ordered_levels if self.levels[level]]
        if self.paces and not task.target_errors:
            raise ValueError(f"{self.task} takes no paces; give trial_seconds")
        if self.paces and set(self.paces) != set(active):
            raise ValueError(f"paces needs one for each of {', '.join(active)}")
        if self.staircase_targets and self.trial_seconds > SLOWEST:
            raise ValueError(f"trial_seconds of {self.task} is at most {SLOWEST:g}")
        if (self.words or self.pseudowords) and not task.word_list:
            raise ValueError(f"{self.task} takes no words")
        for level in reversed(active):
            least, answer = task.first_answer(self.levels[level], self.pace(level))
            if block_seconds < least:
                raise ValueError(
                    f"block_seconds is too short for {answer}, which takes {least:g} s"
                )
            kinds = ["word"] * bool(task.word_list) + ["pseudoword"] * task.needs_pseudowords
            for kind, words in zip(kinds, self.word_lists(level), strict=False):
                if len(words) < _FEWEST_WORDS:
                    raise ValueError(
                        f"the level {level} needs {_FEWEST_WORDS} or more {kind}s, and the word "
                        f"list gives it {len(words)}"
                    )


class Protocol(TaskSettings):
    """Times are in seconds. A block holds at least two of the longest window that is scored."""

    version: int = Field(default=1, ge=1)  # of this file format
    title: str = ""  # in the list; by default the file's name
    description: str = ""  # in the list
    group: str = ""  # its heading in the list
    tasks: list[TaskSettings] = Field(default=[], max_length=12)  # mixed: those that take turns
    baseline_seconds: float = Field(default=30, ge=10, le=300)  # the rest that opens the run
    block_seconds: float = Field(default=10, ge=10, le=600)  # of each block
    blocks_per_level: int | None = Field(default=None, ge=1, le=200)  # of each task
    pause_seconds: float = Field(default=2, ge=0, le=120)  # before each block
    practice_seconds: float = Field(default=0, ge=0, le=300)  # for each level
    staircase_rounds: int = Field(default=6, ge=1, le=50)  # for each level
    staircase_seconds: float = Field(default=25, ge=10, le=300)  # of each round
    sparkles: bool = False  # distractors in half of each level's blocks
    rating: bool = False  # ask for the effort after each block
    seed: int = Field(default=1, ge=0)  # fixes the order and the trials
    markers: dict[str, str | list[str]] = {}  # external: the user's markers for each level
    pipeline: str = "riemann"  # as --pipeline takes it
    options: dict[str, str | int | float | bool] = {}  # as --option takes them

    @model_validator(mode="before")
    @classmethod
    def _known_format(cls, content: Any) -> Any:
        if not isinstance(content, dict):
            return content
        written = content.get("version")
        if isinstance(written, int) and written > FORMAT:
            raise ValueError(f"version {written} needs a newer pbci; this one reads {FORMAT}")
        # A protocol that the service has sent can be sent back.
        return {key: value for key, value in content.items() if key != "warnings"}

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if self.pipeline not in PIPELINES and self.pipeline not in (names := pipeline_names()):
            raise ValueError(f"pipeline {self.pipeline!r} is none of {', '.join(names)}")
        if self.task == "mixed":
            self._check_mixture()
        elif self.tasks:
            raise ValueError("tasks is for the mixed task only")
        if self.is_external:
            Labelling.parse(self.label_pairs)
            return self
        if self.markers:
            raise ValueError("markers are for the external task only")
        if self.blocks_per_level is None:
            raise ValueError("blocks_per_level is missing")
        for part in self.parts:
            part.check(self.block_seconds)
        return self

    def _check_mixture(self) -> None:
        if len(self.tasks) < 2 or self.levels or self.words or self.paces:
            raise ValueError("mixed needs two or more tasks, each with its own levels and words")
        for part in self.tasks:
            if part.task not in TASKS:
                raise ValueError(f"tasks cannot hold {part.task}; choose from {', '.join(TASKS)}")
            if part.levels.keys() != self.tasks[0].levels.keys():
                raise ValueError("every one of tasks needs levels of the same names")
            if part.staircase_targets:
                raise ValueError(f"{part.task} needs its paces here, as mixed has no staircase")

    def amended(
        self,
        pipeline: str | None,
        options: Mapping[str, str] | None = None,
        markers: Mapping[str, Sequence[str]] | None = None,
    ) -> "Protocol":
        """With these in place of its own. Another pipeline starts from its default options."""
        content = self.model_dump()
        if pipeline and pipeline != self.pipeline:
            content |= {"pipeline": pipeline, "options": {}}
        content["options"] |= options or {}
        return validate(content | {"markers": markers or self.markers}, Protocol, "The protocol")

    @property
    def is_external(self) -> bool:
        return self.task in EXTERNAL_TASKS

    @property
    def parts(self) -> list[TaskSettings]:
        """The tasks that the page presents."""
        return [] if self.is_external else self.tasks or [self]

    @property
    def ordered_levels(self) -> list[LoadLevel]:
        return self.tasks[0].ordered_levels if self.tasks else super().ordered_levels

    @property
    def label_pairs(self) -> list[str]:
        """`markers`, as `--label` takes them."""
        return [
            f"{level}={marker}"
            for level, markers in self.markers.items()
            for marker in ([markers] if isinstance(markers, str) else markers)
        ]

    @property
    def seconds(self) -> float | None:
        """From the staircase or the baseline to the last block, without practice and ratings."""
        if self.is_external:
            return None
        rounds = len(self.staircase_targets) * self.staircase_rounds
        blocks = sum(len(part.levels) for part in self.parts) * (self.blocks_per_level or 0)
        return (
            rounds * (self.staircase_seconds + self.pause_seconds)
            + self.baseline_seconds
            + blocks * (self.block_seconds + self.pause_seconds)
        )

    @computed_field  # type: ignore[prop-decorator]
    @property
    def warnings(self) -> list[str]:
        """Where the levels differ in movement, which shows in the EEG too."""
        causes = [EXTERNAL_TASKS[self.task].movement] if self.is_external else []
        for part in self.parts:
            causes.append(TASKS[part.task].movement)
            low = Levels.of(part.levels).low
            is_against_rest = not any(n for level, n in part.levels.items() if level in low)
            if TASKS[part.task].takes_answers and is_against_rest:
                causes.append("Rest takes no key presses, and the task does.")
        text = " ".join(dict.fromkeys(filter(None, causes)))
        return [f"{text} {_MOVEMENT_ADVICE}"] if text else []


def protocol_files(data_dir: Path) -> dict[str, Path]:
    """By name. The user's own, in `protocols` in the data folder, outrank the shipped ones."""
    return {
        path.stem: path
        for folder in (shipped("calibration"), data_dir / "protocols")
        for path in sorted(folder.glob("[!.]*"))
        if path.suffix.casefold() in _SUFFIXES
    }


def read_protocol(path: Path) -> Protocol:
    protocol = validate(_with_word_lists(read_yaml(path) or {}, path.parent), Protocol, str(path))
    return protocol if protocol.title else protocol.model_copy(update={"title": path.stem})


def _with_word_lists(content: Any, folder: Path) -> Any:
    """The words themselves wherever `words` names a file, so that a protocol stands alone."""
    if not isinstance(content, dict):
        return content
    whole: dict[Any, Any] = {}
    for key, value in content.items():
        name = str(key).strip().casefold()
        if name == "words" and isinstance(value, str):
            whole[key], whole["pseudowords"] = read_word_list(folder / value)
        elif name == "tasks" and isinstance(value, list):
            whole[key] = [_with_word_lists(part, folder) for part in value]
        else:
            whole[key] = value
    return whole


def find_protocol(name: str, data_dir: Path) -> Protocol:
    files = protocol_files(data_dir)
    if name not in files:
        raise PbciError(f"There is no protocol {name!r}. Choose from {', '.join(sorted(files))}.")
    return read_protocol(files[name])
