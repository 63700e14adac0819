"""The calibration report's figures, as SVG."""

from collections import defaultdict
from dataclasses import replace
from itertools import chain

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import signal
from scipy.special import expit

from pbci.blocks import Block
from pbci.calibration.fitting import FitResult
from pbci.calibration.report.style import BLUE, INK, ORANGE, SIGNED, WIDTH, level_colours, to_svg
from pbci.datatypes import Array
from pbci.dsp.binding import Binding
from pbci.electrodes import flat_positions, have_positions, nearest

_MAPS_IN_A_ROW = 6
_FEWEST_MAP_CHANNELS = 4
_SPECTRUM_SECONDS = 2.0
_SPECTRUM_HZ = (1.0, 40.0)


def held_out_scores(calibration: FitResult, number: int) -> str:
    """Of one recording."""
    recording, windows = calibration.recordings[number], calibration.windows
    colours, first = level_colours(windows.levels), recording.samples.stamps[0]
    figure = Figure((WIDTH, 2.5))
    axes = figure.add_subplot()
    for block in _blocks(calibration)[number]:
        colour = colours[block.level]
        axes.axvspan(block.start - first, block.stop - first, color=colour, alpha=0.24, lw=0)
    for index in np.unique(windows.block[windows.recording == number]):
        inside = windows.block == index
        scores = expit(calibration.held_out[inside])
        axes.plot(windows.t[inside], scores, color=INK, lw=1.5, marker=".", markersize=1.5)
    axes.axhline(0.5, color=INK, lw=0.6, ls=(0, (5, 5)), alpha=0.6)
    axes.set(ylim=(-0.04, 1.04), yticks=(0, 0.5, 1), xlabel="Seconds", ylabel="Workload")
    axes.margins(x=0.005)
    return to_svg(figure)


def spectra(calibration: FitResult) -> str | None:
    channels = calibration.model.pipeline.montage.channels
    places = {"Mean of all channels" if len(channels) > 1 else channels[0]: list(channels)}
    if len(channels) > 2 and have_positions(channels):
        for region, site in (("Front", "Fz"), ("Back", "Pz")):
            places[f"{region}: {nearest(site, channels)}"] = [nearest(site, channels)]
    hz, by_level = _level_spectra(calibration)
    if not by_level:
        return None
    figure = Figure((WIDTH, 2.9))
    row = figure.subplots(1, len(places), sharey=True, squeeze=False)[0]
    colours = level_colours(calibration.model.levels)
    for axes, (title, labels) in zip(row, places.items(), strict=True):
        rows = [channels.index(label) for label in labels]
        for name, low, high in (("θ", 4, 7), ("α", 8, 13)):  # noqa: RUF001
            axes.axvspan(low, high, color=INK, alpha=0.06, lw=0)
            axes.text(
                (low + high) / 2, 0.03, name, ha="center", transform=axes.get_xaxis_transform()
            )
        for n, (level, density) in enumerate(by_level.items()):
            decibels = 10 * np.log10(density[rows].mean(axis=0) + 1e-6)
            dashes = ("-", (0, (4, 1.2)), (0, (1, 1)), "-.")[(len(by_level) - 1 - n) % 4]
            axes.plot(hz, decibels, color=colours[level], lw=1.8, ls=dashes, label=level)
        axes.set(title=title, xlabel="Hz", xlim=_SPECTRUM_HZ)
    row[0].set_ylabel("dB re 1 µV²/Hz")
    row[-1].legend(frameon=False)
    return to_svg(figure)


def patterns(calibration: FitResult) -> str | None:
    """Scalp maps; bars where there are too few electrodes with a known place."""
    model = calibration.model
    channels, named = model.pipeline.montage.channels, model.pipeline.patterns(model.arrays)
    if not named:
        return None
    rows = -(-len(named) // _MAPS_IN_A_ROW)
    figure = Figure((WIDTH, 2.0 * rows))
    places = flat_positions(channels)
    known = ~np.isnan(places[:, 0])
    for n, (name, pattern) in enumerate(named.items()):
        axes = figure.add_subplot(rows, min(len(named), _MAPS_IN_A_ROW), n + 1, title=name)
        scaled = np.nan_to_num(pattern) / (np.abs(np.nan_to_num(pattern)).max() or 1)
        if known.sum() >= _FEWEST_MAP_CHANNELS:
            _scalp_map(axes, places[known], scaled[known])
        else:
            axes.bar(channels, scaled, color=np.where(scaled > 0, ORANGE, BLUE))
            axes.axhline(0, color=INK, lw=0.5)
            axes.set(ylim=(-1.05, 1.05), yticks=[])
            axes.tick_params("x", labelrotation=90 * (len(channels) > 3))
    return to_svg(figure)


def _scalp_map(axes: Axes, places: Array, values: Array) -> None:
    from mne.viz import plot_topomap

    plot_topomap(
        values,
        places / max(1.0, np.hypot(*places.T).max()),
        axes=axes,
        sphere=1.0,
        cmap=SIGNED,
        vlim=(-1, 1),
        contours=0,
        res=48,
        show=False,
    )
    for outline in axes.lines:
        outline.set(color=INK, linewidth=0.9)


def _blocks(calibration: FitResult) -> list[list[Block]]:
    """Each recording's, under the model's levels: a method may class them by their numbers."""
    windows = calibration.windows
    marked = [calibration.labelling.blocks(each) for each in calibration.recordings]
    names = (*windows.levels, "baseline")  # which has the label -1
    classes = {int(n): names[label] for n, label in zip(windows.block, windows.label, strict=True)}
    if all(x.level == classes.get(n, x.level) in names for n, x in enumerate(chain(*marked))):
        return marked
    firsts = np.cumsum([0, *map(len, marked)]).tolist()
    return [
        [replace(x, level=classes[n]) for n, x in enumerate(blocks, first) if n in classes]
        for first, blocks in zip(firsts, marked, strict=False)
    ]


def _level_spectra(calibration: FitResult) -> tuple[Array, dict[str, Array]]:
    """(channels, frequencies) by level. Medians over segments, so that artifacts hardly count."""
    montage = calibration.model.pipeline.montage
    hz = np.arange(_SPECTRUM_HZ[0], _SPECTRUM_HZ[1] + 0.1, 1 / _SPECTRUM_SECONDS)
    found: defaultdict[str, list[Array]] = defaultdict(list)
    for recording, blocks in zip(calibration.recordings, _blocks(calibration), strict=True):
        stamps, rate = recording.samples.stamps, recording.info.rate
        rows = [row for row in Binding.of(montage, recording.info).rows if row is not None]
        length = round(_SPECTRUM_SECONDS * rate)
        for block in blocks:
            inside = np.flatnonzero((stamps >= block.start) & (stamps < block.stop))
            data = recording.samples.data[:, inside][rows].astype(np.float64)
            data = data[:, np.isfinite(data).sum(axis=0) == np.isfinite(data).any(axis=1).sum()]
            if data.shape[1] < length:
                continue
            data = np.nan_to_num(data)
            if montage.reference == "average":
                data -= data.mean(axis=0)
            own_hz, density = signal.welch(data, rate, nperseg=length, average="median")
            found[block.level].append(np.array([np.interp(hz, own_hz, row) for row in density]))
    levels = [level for level in calibration.model.levels if level in found]
    return hz, {level: np.median(found[level], axis=0) for level in levels}
