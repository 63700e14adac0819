"""The study's figures, as SVG."""

import textwrap
import warnings
from collections.abc import Mapping, Sequence

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from pbci.calibration.report.style import BLUE, INK, ORANGE, SIGNED, WIDTH, to_svg
from pbci.datatypes import Array
from pbci.study.design import Study
from pbci.study.frontal.similarity import Similarity
from pbci.study.frontal.spectra import HZ, THETA, TIME_BINS
from pbci.study.frontal.time_frequency import TMap
from pbci.study.measures import WORKLOAD, Measure
from pbci.study.reading.sitting import EVENT_SECONDS, pool
from pbci.study.relations import EventCourse, Relation

_COLOURS = (BLUE, ORANGE, "#1fae9a", "#c8609f", "#8a6fd6", "#b3a019", "#d2553f", "#5db4e4")
_MAPS_IN_A_ROW = 5
_RELATIONS_IN_A_ROW = 4
_MOST_DOTS = 400
_MOST_COURSES = 40
_LEAST_LABEL_WIDTH = 10  # letters; with less room, labels are slanted


def colours_of(names: Sequence[str]) -> dict[str, str]:
    return {name: _COLOURS[number % len(_COLOURS)] for number, name in enumerate(names)}


def values_by_condition(study: Study, measures: Sequence[Measure], is_narrow: bool) -> Markup:
    """A line for each person; of a single person, a dot for each block."""
    figure = Figure((WIDTH / 2, 3.9) if is_narrow else (WIDTH, 3.3))
    colours = list(colours_of(study.conditions).values())
    places = np.arange(len(study.conditions))
    row = figure.subplots(1, len(measures), squeeze=False)[0]
    for axes, measure in zip(row, measures, strict=True):
        values = _unit_values(study, measure)
        shown = np.exp(values) if measure.scale == "log" else values
        x = places + np.linspace(-0.1, 0.1, len(values) + 2)[1:-1, None]
        if study.people[1:]:
            for line in _joined(study):
                axes.plot(x[:, line].T, shown[:, line].T, color=INK, lw=0.7, alpha=0.28)
        for place, colour in zip(places, colours, strict=True):
            axes.plot(x[:, place], shown[:, place], "o", color=colour, ms=5.5, mew=0, alpha=0.85)
            if len(known := values[np.isfinite(values[:, place]), place]):
                mean = measure.natural(known.mean())
                axes.plot([place - 0.2, place + 0.2], [mean, mean], color=INK, lw=2.2, zorder=1.9)
        width = (50 if is_narrow else 100) // len(measures) // len(places)
        if width >= _LEAST_LABEL_WIDTH:
            axes.set_xticks(places, [_label(name, width) for name in study.conditions])
        else:
            names = [_label(name, 24, lines=1) for name in study.conditions]
            axes.set_xticks(places, names, rotation=50, ha="right", rotation_mode="anchor")
        axes.set(
            xlim=(-0.5, len(places) - 0.5), ylabel=measure.unit, title=_label(measure.title, 34)
        )
        axes.tick_params("x", length=0)
        if measure == WORKLOAD:
            axes.set(ylim=(-0.04, 1.04), yticks=(0, 0.5, 1))
        elif measure.scale == "log":
            axes.set_ylim(0, 1.08 * np.nanmax(shown))
    return _svg(figure)


def relations(found: Sequence[Relation]) -> Markup:
    rows, columns = -(-len(found) // _RELATIONS_IN_A_ROW), min(len(found), _RELATIONS_IN_A_ROW)
    figure = Figure((WIDTH if columns > 1 else 0.55 * WIDTH, 2.7 * rows))
    grid = figure.subplots(rows, columns, squeeze=False, sharey=True)
    for axes, each in zip(grid.flat, found, strict=False):
        x, y = each.points.T
        axes.plot(
            *each.points[:: 1 + len(x) // _MOST_DOTS].T, "o", color=BLUE, ms=4.5, mew=0, alpha=0.6
        )
        ends = np.array([x.min(), x.max()])
        axes.plot(ends, ends * (x @ y) / (x @ x), color=INK, lw=1.4)
        axes.set_xlabel(_label(each.test.measure.title, 26, lines=1))
    for axes in grid.flat[len(found) :]:
        axes.set_axis_off()
    for axes in grid[:, 0]:
        axes.set_ylabel("Workload")
    return _svg(figure)


def event_course(event: EventCourse) -> Markup:
    figure = Figure((WIDTH, 3.0))
    axes, (mean, margin) = figure.subplots(), event.band
    axes.plot(EVENT_SECONDS, event.courses[:_MOST_COURSES].T, color=INK, lw=0.6, alpha=0.2)
    axes.fill_between(EVENT_SECONDS, mean - margin, mean + margin, color=BLUE, alpha=0.25, lw=0)
    axes.plot(EVENT_SECONDS, mean, color=BLUE, lw=2.2)
    axes.axvline(0, color=ORANGE, lw=1.2)
    axes.set(xlim=EVENT_SECONDS[[0, -1]], ylim=(-0.04, 1.04), yticks=(0, 0.5, 1), ylabel="Workload")
    axes.set_xlabel(f"Seconds from {_label(event.name, 60, lines=1)}")
    return _svg(figure)


def time_frequency(maps: Sequence[TMap], course: str) -> Markup:
    rows, columns = -(-len(maps) // _MAPS_IN_A_ROW), min(len(maps), _MAPS_IN_A_ROW)
    figure = Figure((WIDTH if columns > 1 else 0.55 * WIDTH, 3.1 * rows))
    grid = figure.subplots(rows, columns, squeeze=False, sharey=True)
    limit = float(np.clip(np.ceil(np.abs(maps[0].t).max()), 5, 10))
    extent = (0, 100, HZ[0] - 0.5, HZ[-1] + 0.5)
    for axes, each in zip(grid.flat, maps, strict=False):
        image = axes.imshow(each.t, SIGNED, vmin=-limit, vmax=limit, extent=extent)
        image.set(interpolation="none", data=each.t[::-1])
        _outline(axes, each.significant)
        for hz in THETA:
            axes.axhline(hz, color="#555", lw=0.6, ls=(0, (3, 3)))
        axes.set(title=_label(each.title, 100 // max(columns, 2)), aspect="auto")
        axes.set(xticks=(0, 50, 100), yticks=(4, 8, 14, 25, 35, 44), xlabel=f"% of the {course}")
    for axes in grid.flat[len(maps) :]:
        axes.set_axis_off()
    for axes in grid[:, 0]:
        axes.set_ylabel("Hz")
    figure.colorbar(image, ax=grid, label="t", aspect=25 * rows, pad=0.02).outline.set_linewidth(0)
    return _svg(figure)


def task_similarity(similarity: Similarity, colours: Mapping[str, str]) -> Markup:
    figure = Figure((WIDTH, 3.6))
    for axes, each in zip(figure.subplots(1, 2), similarity.projections, strict=True):
        points = each.points
        if is_line := points.shape[1] == 1:  # two classes have one discriminant
            spread = np.random.default_rng(0).uniform(-0.3, 0.3, len(points))
            points = np.column_stack([points[:, 0], spread])
        size = 3.6 if len(points) > 150 else 5.5
        for number, colour in enumerate(colours.values()):
            own = points[each.classes == number]
            dots = own[:: 1 + len(points) // _MOST_DOTS]
            axes.plot(*dots.T, "o", color=colour, ms=size, mew=0, alpha=0.7)
            axes.plot(*own.mean(axis=0), "D", color=colour, ms=9, mec=INK, mew=1.2, zorder=3)
        axes.set(title=f"{each.title}: accuracy {each.accuracy:.2f}", xticks=[], yticks=[])
        axes.set(
            xlabel="First discriminant",
            ylabel="Spread at random" if is_line else "Second discriminant",
        )
    return _svg(figure)


def _unit_values(study: Study, measure: Measure) -> Array:
    """(people or blocks, conditions), with NaN where there is none."""
    if study.people[1:]:
        cells = [
            [study.counted(p, name, measure) for p in study.people] for name in study.conditions
        ]
    else:
        cells = [
            [[b] for b in study.counted(study.people[0], name, measure)]
            for name in study.conditions
        ]
    values = np.full((max(map(len, cells)), len(cells)), np.nan)
    for column, units in enumerate(cells):
        values[: len(units), column] = np.array([pool(u, measure.name) for u in units], float)
    return values


def _joined(study: Study) -> list[list[int]]:
    """The places of the conditions that a person's line runs through."""
    lines = [[study.conditions.index(name) for name in x.conditions] for x in study.questions]
    return [line for n, line in enumerate(lines) if not any(line[0] in x for x in lines[:n])]


def _outline(axes: Axes, mask: Array) -> None:
    padded, step = np.pad(mask, 1), 100 / TIME_BINS
    upright = [[(x, y), (x, y + 1)] for y, x in np.argwhere(np.diff(padded[1:-1], axis=1))]
    level = [[(x, y), (x + 1, y)] for y, x in np.argwhere(np.diff(padded[:, 1:-1], axis=0))]
    edges = np.reshape([*upright, *level], (-1, 2, 2)) * (step, 1) + (0, HZ[0] - 0.5)
    axes.add_collection(LineCollection(list(edges), colors="#111", linewidths=1.1), autolim=False)


def _label(name: str, width: int, lines: int = 3) -> str:
    printable = "".join(letter if letter.isprintable() else "?" for letter in name)
    return textwrap.fill(printable, width, max_lines=lines, placeholder="…")


def _svg(figure: Figure) -> Markup:
    with warnings.catch_warnings():  # the browser draws the text, and has the fonts
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        return to_svg(figure)
