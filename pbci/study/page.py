"""The report as one HTML page that needs no other file and runs no script."""

from collections.abc import Sequence
from datetime import date
from importlib.metadata import version
from pathlib import Path

from pbci.calibration.report.page import render_page
from pbci.calibration.report.style import report_style
from pbci.statistics import FEWEST_UNITS
from pbci.study import figures, measures
from pbci.study.chart import clock
from pbci.study.comparisons import compare
from pbci.study.design import Study
from pbci.study.frontal.similarity import task_similarity
from pbci.study.frontal.time_frequency import t_maps
from pbci.study.sitting import LEAST_QUALITY, UPDATE_RATE, pool

_TEMPLATE = Path(__file__).with_name("templates") / "study.html"
_LIBRARIES = {"NumPy": "numpy", "SciPy": "scipy", "scikit-learn": "scikit-learn", "MNE": "mne"}
_WITHOUT_SCORES = ("theta", "alpha", "theta_alpha")


def render(study: Study, warnings: Sequence[str], table_name: str) -> str:
    can_compare = len(study.conditions) > 1
    maps = t_maps(study) if can_compare else []
    similarity = task_similarity(study) if can_compare else None
    spectra = [b.spectra for sitting in study.sittings for b in sitting.blocks if b.spectra]
    course = "trial" if spectra and all(each.has_trials for each in spectra) else "block"
    shown = study.having([measures.WORKLOAD]) or [
        measure for measure in study.measures if measure.name in _WITHOUT_SCORES
    ]
    is_narrow = len(study.people) > 1 and len(shown) == 1 and len(study.conditions) <= 3
    class_colours = figures.colours_of(similarity.names if similarity else [])
    with report_style():
        drawn = {
            "values": figures.values_by_condition(study, shown, is_narrow)
            if can_compare and shown
            else None,
            "maps": figures.time_frequency(maps, course) if maps else None,
            "similarity": similarity and figures.task_similarity(similarity, class_colours),
        }
    return render_page(
        _TEMPLATE,
        study=study,
        warnings=warnings,
        comparisons=compare(study),
        figures=drawn,
        maps=maps,
        has_clusters=any(each.significant.any() for each in maps),
        has_baselines=any(b.is_baseline for s in study.sittings for _, b in s.timeline.blocks),
        is_narrow=is_narrow,
        course=course,
        similarity=similarity,
        colours=figures.colours_of(study.conditions),
        class_colours=class_colours,
        main_measure=shown[-1] if shown else None,
        scoring=study.having(measures.SCORING + measures.SIGNAL),
        indexes=study.having(measures.INDEXES),
        behaviour=[measure for measure in study.measures if measure.family == "behaviour"],
        models=study.models,
        has_recorded_scores=any(each.has_scores and not each.model for each in study.sittings),
        frontal_channels=sorted({each.frontal_channel for each in study.sittings}),
        libraries={title: version(package) for title, package in _LIBRARIES.items()},
        table_name=table_name,
        today=date.today().isoformat(),
        pool=pool,
        clock=clock,
        step=1 / UPDATE_RATE,
        least_quality=LEAST_QUALITY,
        fewest=FEWEST_UNITS,
    )
