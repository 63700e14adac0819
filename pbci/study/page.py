"""The report as one HTML page that needs no other file and runs no script."""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial
from importlib.metadata import version
from pathlib import Path

from markupsafe import Markup

from pbci.calibration.report.page import render_page
from pbci.calibration.report.style import report_style
from pbci.dsp.bands import BANDS, RATIO_BANDS
from pbci.statistics import FEWEST_UNITS
from pbci.study import cautions, figures, measures, relations
from pbci.study.reading.chart import clock
from pbci.study.reading.replay import LEAST_QUALITY, UPDATE_RATE
from pbci.study.reading.sitting import pool
from pbci.study.results import Results

_TEMPLATE = Path(__file__).with_name("templates") / "study.html"
_LIBRARIES = {"NumPy": "numpy", "SciPy": "scipy", "scikit-learn": "scikit-learn", "MNE": "mne"}
_WITHOUT_SCORES = ("theta", "alpha", "theta_alpha")


def draw(results: Results) -> dict[str, Markup]:
    """Each figure as SVG, by the name of its file."""
    study, shown, drawn = results.study, _shown(results), {}
    with report_style():
        if shown and study.conditions[1:]:
            drawn["conditions"] = figures.values_by_condition(study, shown, _is_narrow(results))
        if results.relations:
            drawn["behaviour"] = figures.relations(results.relations)
        for number, event in enumerate(results.events, 1):
            drawn[f"event-{number}"] = figures.event_course(event)
        if results.maps:
            drawn["time-frequency"] = figures.time_frequency(results.maps, _course(results))
        if similarity := results.similarity:
            colours = figures.colours_of(similarity.names)
            drawn["similarity"] = figures.task_similarity(similarity, colours)
    return drawn


def render(
    results: Results, drawn: Mapping[str, Markup], warnings: Sequence[str], table_name: str
) -> str:
    study, similarity = results.study, results.similarity
    return render_page(
        _TEMPLATE,
        **vars(results),
        tests=[test for test in results.tests if test.p is not None],
        warnings=warnings,
        figures=drawn,
        cautions=cautions.cautions(study, results.comparisons),
        scored_by=cautions.scoring(study),
        obstacle=partial(cautions.obstacle, study),
        is_incomparable=partial(cautions.is_incomparable, study),
        has_clusters=any(each.significant.any() for each in results.maps),
        origins=[origin for sitting in study.sittings for origin in sitting.origins],
        is_narrow=_is_narrow(results),
        course=_course(results),
        colours=figures.colours_of(study.conditions),
        class_colours=figures.colours_of(similarity.names if similarity else []),
        main_measure=next(reversed(_shown(results)), None),
        scoring=study.having(measures.SCORING + measures.SIGNAL),
        indexes=study.having(measures.INDEXES),
        behaviour=[measure for measure in study.measures if measure.family == "behaviour"],
        models=study.models,
        libraries={title: version(package) for title, package in _LIBRARIES.items()},
        table_name=table_name,
        today=date.today().isoformat(),
        pool=pool,
        clock=clock,
        step=1 / UPDATE_RATE,
        least_quality=LEAST_QUALITY,
        fewest=FEWEST_UNITS,
        bands=BANDS,
        ratio_bands=RATIO_BANDS,
        before=relations.BEFORE,
        after=relations.AFTER,
    )


def _shown(results: Results) -> list[measures.Measure]:
    """The primary measure, unless there is none to compare; then the main indexes."""
    study, primary = results.study, results.study.having(results.primary)
    is_void = results.comparisons and not any(each.main for each in results.comparisons)
    if len(primary) == 1 and not is_void:
        return primary
    return [measure for measure in study.measures if measure.name in _WITHOUT_SCORES]


def _is_narrow(results: Results) -> bool:
    study = results.study
    return len(study.people) > 1 and len(_shown(results)) == 1 and len(study.conditions) <= 3


def _course(results: Results) -> str:
    spectra = [b.spectra for each in results.study.sittings for b in each.blocks if b.spectra]
    return "trial" if spectra and all(each.has_trials for each in spectra) else "block"
