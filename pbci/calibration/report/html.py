"""The calibration report: the figures and tables that `templates/calibration.html` shows."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.special import expit

from pbci.calibration import confounds
from pbci.calibration.fitting import FitResult
from pbci.calibration.report import figures
from pbci.calibration.report.page import TEMPLATES, render_page, write_page
from pbci.calibration.report.style import level_colours, report_style
from pbci.calibration.report.text import contrast_in_words, pair_in_words
from pbci.datatypes import Array

_MOST_TIMELINES = 20


def write_report(calibration: FitResult, path: Path, names: Sequence[str]) -> None:
    write_page(render_report(calibration, names), path)


def render_report(calibration: FitResult, names: Sequence[str]) -> str:
    """`names` are those of the recordings."""
    model, rejections = calibration.model, calibration.rejections
    warnings = [*model.validation.warnings, *(model.protocol or {}).get("warnings", [])]
    for name, recording in zip(names, calibration.recordings, strict=True):
        warnings += [f"{name}: {warning}" for warning in recording.info.warnings]
    colours = level_colours(model.levels)
    if not calibration.windows.is_baseline.any():
        del colours["baseline"]

    def share(count: int) -> str:
        return f"{100 * count / rejections.offered:.1f} %"

    with report_style():
        return render_page(
            TEMPLATES / "calibration.html",
            calibration=calibration,
            model=model,
            names=names,
            contrast=contrast_in_words(model),
            pairs=list(map(pair_in_words, model.validation.pairs)),
            warnings=warnings,
            colours=colours,
            timelines=[
                figures.held_out_scores(calibration, number)
                for number in range(min(len(names), _MOST_TIMELINES))
            ],
            spectra=figures.spectra(calibration),
            patterns=figures.patterns(calibration),
            levels=_level_table(calibration),
            tasks=_task_table(calibration),
            **_eyes_and_muscle(calibration),
            rejections=rejections,
            bad_windows=[
                (why.replace("_", " "), n, share(n)) for why, n in rejections.windows.most_common()
            ],
            bad_channels=[(*fault, share(n)) for fault, n in rejections.channels.most_common()],
            options=[f"{key}={value}" for key, value in model.describe()["options"].items()],
        )


def _level_table(calibration: FitResult) -> tuple[list[str], list[list[object]]]:
    windows, workload = calibration.windows, expit(calibration.held_out)
    numbers = [name for name in ("rating", "error_rate", "response_time") if name in windows.values]
    rows = []
    for label, level in enumerate(windows.levels):
        inside = windows.label == label
        _, firsts = np.unique(windows.block[inside], return_index=True)
        means = [_mean(windows.values[name][inside][firsts]) for name in numbers]
        rows.append([level, len(firsts), inside.sum(), _mean(workload[inside]), *means])
    head = ["Level", "Blocks", "Windows", "Mean held-out score"]
    return head + [f"Mean {name.replace('_', ' ')}" for name in numbers], rows


def _task_table(calibration: FitResult) -> list[tuple[str, str]]:
    planned = (calibration.model.protocol or {}).get("tasks", [])
    names = {number: f": {part['task']}" for number, part in enumerate(planned, 1)}
    accuracies = calibration.transfer.accuracies if calibration.transfer else {}
    return [
        (f"Task {number:g}{names.get(int(number), '')}", f"{accuracy:.2f}")
        for number, accuracy in accuracies.items()
    ]


def _eyes_and_muscle(calibration: FitResult) -> dict[str, object]:
    model, windows, folds = calibration.model, calibration.windows, calibration.folds
    accuracy = model.validation.accuracy
    if accuracy is None:
        return {"sources": []}
    beyond = confounds.accuracy_beyond_nuisances(windows, calibration.held_out)
    sources = {
        "The model": accuracy,
        "The model without its eye input (eyes=false)": confounds.accuracy_without_eyes(
            model.pipeline, windows, folds
        ),
        "The model, with blinks and muscle regressed out": beyond,
        "Blinks alone": confounds.accuracy_of_nuisance("blink", windows, folds),
        "Muscle alone": confounds.accuracy_of_nuisance("muscle", windows, folds),
    }
    has_lead = model.validation.interval and model.validation.interval[0] > 0.5
    return {
        "sources": [(name, f"{each:.2f}") for name, each in sources.items() if each is not None],
        "lead_lost": np.clip((accuracy - beyond) / (accuracy - 0.5), 0, 1) if has_lead else None,
    }


def _mean(values: Array) -> str:
    known = values[np.isfinite(values)]
    return f"{known.mean():.2f}" if len(known) else "–"
