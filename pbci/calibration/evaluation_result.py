"""What an evaluation found, as data and as text."""

from typing import Any

from pydantic import BaseModel


class Result(BaseModel):
    """One pipeline's figures, or the `error` that says why it has none."""

    pipeline: str
    options: dict[str, Any] = {}
    accuracy: float | None = None
    interval: tuple[float, float] | None = None
    chance: float = 0.5  # of a balanced accuracy between two sides
    auc: float | None = None
    correlation: float | None = None
    scored: float | None = None  # the share of the windows that were clean enough to score
    error: str | None = None
    classes: tuple[str, ...] | None = None  # three or more, that are not just levels of load
    class_accuracy: float | None = None


class Evaluation(BaseModel):
    """What `evaluate` found. It has the fields of `pbci evaluate --json`, and prints as a table.

    Attributes
    ----------
    held_out : str
        `people`, `recordings`, `blocks`, `tasks` or `test`.
    folds, blocks : int
        How many there were.
    levels, channels : tuple of str
        Those that the methods were given.
    target : str
        What `correlation` is with.
    simulated : bool
        Whether any recording was simulated.
    results : list
        One for each method: `pipeline`, `options`, the balanced `accuracy` with its 95 % `interval`
        and `chance`, `auc`, `correlation`, the share of windows `scored`, and for named `classes`
        their `class_accuracy`. Where the method could not run, `error` says why.
    warnings : tuple of str
        Why the figures may mislead.

    Examples
    --------
    >>> evaluation = pbci.evaluate("day1.xdf", pipelines="gamma")
    >>> evaluation.held_out, evaluation.results[0].chance
    ('blocks', 0.5)
    """

    held_out: str
    folds: int
    blocks: int
    levels: tuple[str, ...]
    channels: tuple[str, ...]
    target: str
    simulated: bool
    results: list[Result]
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return tabulate(self)

    def __str__(self) -> str:
        return tabulate(self)


def tabulate(evaluation: Evaluation) -> str:
    head = ["Accuracy", "95 % interval", "Chance", "AUC ", f"r with {evaluation.target}", "Scored"]
    width = max(len(name) for name in ["Pipeline", *(r.pipeline for r in evaluation.results)])

    def line(name: str, cells: list[str]) -> str:
        padded = [cell.ljust(len(title)) for cell, title in zip(cells, head, strict=False)]
        return "  ".join([name.ljust(width), *padded]).rstrip()

    how = f"Whole {evaluation.held_out} held out, in {evaluation.folds} folds"
    if evaluation.held_out == "test":
        how = "Tested on separate recordings"
    return "\n".join(
        [
            f"{how}: {evaluation.blocks} blocks of {', '.join(evaluation.levels)}; "
            f"EEG channels: {len(evaluation.channels)}"
            + (" (simulated data)" if evaluation.simulated else ""),
            "",
            line("Pipeline", head),
            *(line(result.pipeline, _cells(result)) for result in evaluation.results),
            "",
            *(
                f"{result.pipeline} names the right one of {len(result.classes)} classes in "
                f"{result.class_accuracy:.2f} of windows (chance is {1 / len(result.classes):.2f})."
                for result in evaluation.results
                if result.classes
            ),
            *(f"Warning: {warning}" for warning in evaluation.warnings),
            "Accuracy is balanced. A row is better than chance only if its whole interval is, and",
            "the best of many rows is optimistic: confirm it by testing on a new recording.",
        ]
    )


def _cells(result: Result) -> list[str]:
    if result.interval is None:
        return [f"Not run: {result.error}"]
    return [
        f"{result.accuracy:.2f}",
        "{:.2f}-{:.2f}".format(*result.interval),
        f"{result.chance:.2f}",
        f"{result.auc:.2f}",
        "n/a" if result.correlation is None else f"{result.correlation:+.2f}",
        f"{result.scored:.0%}".replace("%", " %"),
    ]
