"""What the user asks for, as one job for each recording."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

from pbci.acquisition.source import ReadOptions
from pbci.calibration.model_file import load_model
from pbci.datatypes import Recording
from pbci.errors import PbciError
from pbci.pipelines.model import Model
from pbci.recordings.bids import recordings_in
from pbci.recordings.named_table import NamedTable
from pbci.study.conditions import Conditions, fold
from pbci.study.design_table import Stated, StatedFile, read_design
from pbci.study.reading.recorded import Context, recorded_context

Source = Path | Recording

_PERSON = "{person}"
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Analysis:
    measure: str = ""  # the primary one; else workload, or without scores the indexes
    ordered: bool = False  # whatever the conditions' names
    pool_sessions: bool = False
    events: tuple[str, ...] = ()  # markers to show the course of workload around
    frontal: bool | None = None  # So et al.'s views; None: for one frontal channel
    score_unanchored: bool = False


@dataclass(frozen=True)
class Job:
    source: Source
    name: str
    person: str
    session: str
    rows: tuple[Stated, ...]
    context: Context
    model: Path | Model | None
    model_name: str
    events: Path | NamedTable | None
    conditions: Conditions
    reading: ReadOptions
    analysis: Analysis
    further: tuple["Job", ...] = ()  # the files in which the recording went on

    @property
    def is_baseline(self) -> bool:
        return any(row.is_baseline and not row.is_stretch for row in self.rows)


@dataclass(frozen=True)
class Request:
    sources: Sequence[Source]
    people: Sequence[
        str
    ] = ()  # whose each recording is; else from the design, the file or its name
    # One for all, one with {person} in its path, one each, or by person.
    models: Sequence[Path | Model] | Mapping[str, Path | Model] = ()
    events: Sequence[Path | NamedTable | None] = ()
    conditions: Conditions = field(default_factory=Conditions)
    reading: ReadOptions = field(default_factory=ReadOptions)
    design: NamedTable | None = None
    analysis: Analysis = field(default_factory=Analysis)

    def jobs(self) -> list[Job]:
        """Refuses now whatever would fail for every recording."""
        files = self._files()
        if not files:
            raise PbciError("There is no recording to report on. Give one, or a design table.")
        for flag, given in (("--person", self.people), ("--events", self.events)):
            if given and len(given) != len(files):
                raise PbciError(
                    f"{len(files)} recordings, but {len(given)} {flag}. "
                    "Give one for each recording, in the same order."
                )
        names = _distinct_names([source for source, _ in files])
        ignored = (*self.conditions.ignored, *self.analysis.events)
        jobs: list[Job] = []
        unnamed: dict[str, str] = {}  # a sitting is of one person, named or not
        for number, ((source, stated), name) in enumerate(zip(files, names, strict=True)):
            context = recorded_context(source) if isinstance(source, Path) else Context()
            person = stated.person or (self.people[number] if self.people else "")
            person = person or context.participant or entity(_name(source), "sub")
            is_rest = not stated.rows and fold(entity(_name(source), "task")) == "baseline"
            job = Job(
                _absolute(source),
                name,
                person or unnamed.setdefault(context.sitting or name, name),
                stated.session or entity(_name(source), "ses") or context.sitting,
                (Stated("baseline"),) if is_rest else tuple(stated.rows),
                context,
                stated.model,
                "",
                _absolute(stated.events or (self.events[number] if self.events else None)),
                replace(self.conditions, ignored=ignored),
                self.reading,
                self.analysis,
            )
            jobs.append(job)
        return _joined(self._with_models(jobs))

    def inputs(self) -> list[Path]:
        """Every file that is named, here or in the design."""
        models = self.models.values() if isinstance(self.models, Mapping) else self.models
        named = [*self.sources, *models, *self.events, self.design and self.design.path]
        for source, stated in self._files() if self.design else ():
            named += [source, stated.model, stated.events]
        return [each for each in named if isinstance(each, Path)]

    def _files(self) -> list[tuple[Source, StatedFile]]:
        if not self.design:
            sources = [each for source in self.sources for each in _recordings(source)]
            return [(source, StatedFile(Path())) for source in sources]
        folders = [each for each in self.sources if isinstance(each, Path) and _is_folder(each)]
        given = [each for each in self.sources if not (isinstance(each, Path) and each in folders)]
        files = []
        for stated in read_design(self.design, folders):
            alike = [each for each in given if _name(each) == stated.path.name]
            same = [
                x for x in alike if isinstance(x, Path) and x.resolve() == stated.path.resolve()
            ]
            files.append(((same or (alike if len(alike) == 1 else [stated.path]))[0], stated))
        for source in given:
            if not any(source is each for each, _ in files):
                raise PbciError(f"The design has no row for {_name(source)}. Give it one.")
        return files

    def _with_models(self, jobs: list[Job]) -> list[Job]:
        given = self._models([job.person for job in jobs])
        models = [job.model or model for job, model in zip(jobs, given, strict=True)]
        paths = list(dict.fromkeys(model for model in models if isinstance(model, Path)))
        # Under a pattern, a missing model costs only its own person's scores.
        if not (self._pattern and any(path.exists() for path in paths)):
            for path in paths:
                load_model(path)
        names = iter(_distinct_names([model for model in models if model]))
        return [
            replace(job, model=_absolute(model), model_name=next(names)) if model else job
            for job, model in zip(jobs, models, strict=True)
        ]

    @property
    def _pattern(self) -> str:
        only = next(iter(self.models)) if len(self.models) == 1 else None
        return str(only) if isinstance(only, Path) and _PERSON in str(only) else ""

    def _models(self, people: Sequence[str]) -> Sequence[Path | Model | None]:
        everyone = list(dict.fromkeys(people))
        if isinstance(self.models, Mapping):
            if self.models and not self.models.keys() & set(everyone):
                raise PbciError(
                    f"model names {next(iter(self.models))!r}, who is not in the study. "
                    f"Its people are {', '.join(map(repr, everyone[:12]))}."
                )
            return [self.models.get(person) for person in people]
        models = list(self.models)
        if self._pattern:
            return [Path(self._pattern.replace(_PERSON, person)) for person in people]
        if len(models) < 2:
            return [*models, None][:1] * len(people)
        owners = [entity(_name(model), "sub") for model in models]
        if len(set(owners)) == len(models) and set(everyone) <= set(owners):
            return [models[owners.index(person)] for person in people]
        if len(models) == len(everyone):
            return [models[everyone.index(person)] for person in people]
        if len(models) == len(people):
            return models
        raise PbciError(
            f"{len(models)} --model, but {len(everyone)} people. Give one model for all, one for "
            f"each person in their order, or a pattern such as --model 'sub-{_PERSON}.pbci'."
        )


def sessions(jobs: Sequence[Job]) -> list[list[Job]]:
    """What must be read in order, since one file's baseline serves the next."""
    found: defaultdict[object, list[Job]] = defaultdict(list)
    for job in jobs:
        found[(job.person, job.session) if job.model else job.name].append(job)
    for session in found.values():
        if sum(job.is_baseline for job in session) == 1:  # wherever it is listed
            session.sort(key=lambda job: not job.is_baseline)
    return list(found.values())


def entity(name: str, key: str) -> str:
    """The value of a BIDS entity in a file's name: `pilot-1` for `sub` in `sub-pilot-1_eeg.edf`."""
    found = re.search(rf"(?:^|_){key}-([^_.#]+)", name, re.IGNORECASE)
    return found[1] if found else ""


def _joined(jobs: list[Job]) -> list[Job]:
    """pbci's own files in time order, and those of one recording as one job."""
    if all(job.context.time and not job.rows for job in jobs):
        jobs = sorted(jobs, key=lambda job: job.context.time)
    parts: defaultdict[object, list[Job]] = defaultdict(list)
    for number, job in enumerate(jobs):
        is_own = job.context.recording and not job.events
        is_open = not any(row.condition or row.is_stretch for row in job.rows)
        key = job.context.recording, job.person, job.session, job.model_name
        parts[key if is_own and is_open else number].append(job)
    ordered = (
        sorted(each, key=lambda job: (job.context.time, len(job.name), job.name))
        for each in parts.values()
    )
    return [replace(first, further=tuple(further)) for first, *further in ordered]


def _absolute(item: _Item) -> _Item:
    """Workers outlive a report, and stay in the folder in which they were started."""
    return item.absolute() if isinstance(item, Path) else item


def _is_folder(path: Path) -> bool:
    """Some formats are folders themselves."""
    return path.is_dir() and path.suffix.casefold() not in (".mff", ".ds")


def _recordings(source: Source) -> Sequence[Source]:
    """A BIDS folder stands for all that it holds."""
    return (isinstance(source, Path) and source.is_dir() and recordings_in(source)) or [source]


def _name(item: Source | Model) -> str:
    if isinstance(item, Model):
        return f"{item.pipeline.name} model"
    return item.name if isinstance(item, Path) else item.info.name


def _distinct_names(items: Sequence[Source | Model]) -> list[str]:
    """Where two things share a name, their paths; where they have none, numbers."""
    keys = [item if isinstance(item, Path) else id(item) for item in items]
    names = dict(zip(keys, map(_name, items), strict=True))
    counts = Counter(names.values())
    for number, (key, name) in enumerate(names.items(), 1):
        if counts[name] > 1:
            names[key] = str(key) if isinstance(key, Path) else f"{name} {number}"
    return [names[key] for key in keys]
