"""`pbci evaluate` for the Python API."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from threadpoolctl import threadpool_limits

from pbci.api.arguments import Labels, as_list, as_texts, labelling_of, options_of
from pbci.api.keywords import for_caller, names_keywords
from pbci.api.recording import RecordingLike, load_all
from pbci.calibration import evaluation
from pbci.calibration.epochs import Progress, ignore_progress
from pbci.calibration.evaluation_result import Evaluation
from pbci.errors import PbciError
from pbci.pipelines import Method
from pbci.pipelines.folds import MOST_FOLDS, HoldOut

__all__ = ["Evaluation", "evaluate"]


@names_keywords
def evaluate(
    recordings: "RecordingLike | Iterable[RecordingLike]",
    *,
    test: "RecordingLike | Iterable[RecordingLike]" = (),
    pipelines: Method | Sequence[Method] = (),
    options: Mapping[str, Any] | None = None,
    labels: Labels | None = None,
    hold_out: str | None = None,
    people: Sequence[str] = (),
    folds: int = MOST_FOLDS,
    target: str | None = None,
    progress: Progress | None = None,
) -> Evaluation:
    """Compare methods on signal that their fits never saw.

    Parameters
    ----------
    recordings : path, mne.io.Raw, Recording, or a list of them
        Marked as for `calibrate`.
    test : path, mne.io.Raw, Recording, or a list of them
        Calibrate on all of `recordings`, and test on these alone.
    pipelines : str, function, type, or a list of them
        Names, and methods of your own. `"all"`, the default, is every installed method.
    options : dict, optional
        Each goes to every method that has it; ``{"csp.filters": 2}`` goes to that method alone.
    labels : dict, optional
        Your own markers for each level, such as ``{"low": "S 11", "high": ["S 12", "S 13"]}``.
    hold_out : str, optional
        `people`, `recordings`, `blocks` or `tasks`. By default the first of the first three that
        the data allow.
    people : list of str
        Whose each recording is, in their order. By default from file names such as `sub-01_eeg`.
    folds : int
        The most folds to use.
    target : str, optional
        The blocks' number to correlate the scores with. By default `error_rate`, else `rating`,
        else the levels.
    progress : callable, optional
        Called with what is being done, and the share of it that is done.

    Returns
    -------
    Evaluation
        A result for each method. It prints as a table.

    Examples
    --------
    >>> evaluation = pbci.evaluate("day1.xdf", pipelines=["riemann", "gamma"])
    >>> [result.pipeline for result in evaluation.results]
    ['riemann', 'gamma']
    """
    recordings, test, people = as_list(recordings), as_list(test), as_texts(people)
    if test and (hold_out or people):
        raise PbciError("--test says what is held out. Leave out --hold-out and --person.")
    if people and len(people) != len(recordings):
        raise PbciError(
            f"{len(recordings)} recordings, but {len(people)} --person. "
            "Give one for each recording, in the same order."
        )
    if folds < 2:
        raise PbciError(f"folds is {folds}. Give 2 or more.")
    labelling = labelling_of(labels)
    loaded = load_all(recordings, labelling)
    people = people or evaluation.people_in_names([each.info.name for each in loaded])
    design = evaluation.Design(
        loaded,
        labelling,
        HoldOut(hold_out, tuple(people), folds),
        load_all(test, labelling),
        target.casefold() if target else None,
    )
    with threadpool_limits(1):
        found = evaluation.evaluate(
            design, as_list(pipelines), options_of(options), progress or ignore_progress
        )
    for result in found.results:
        result.error = result.error and for_caller(result.error)
    return found
