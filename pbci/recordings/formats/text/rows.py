"""From a table's rows to samples, where a row may hold none or several, or rows were lost."""

from dataclasses import replace

import numpy as np

from pbci.datatypes import GAP_SECONDS, Array
from pbci.errors import PbciError
from pbci.recordings.formats.text.columns import ColumnPlan, titled
from pbci.recordings.formats.text.sample_table import Changes, Columns, SampleTable
from pbci.recordings.limits import check_size


def read_samples(table: SampleTable, plan: ColumnPlan, texts: list[int], rate: float) -> Columns:
    """With an entry for each sample. A marker on a row without one goes to the next sample."""
    layout, channels = plan.layout, list(plan.channels)
    if layout.sample_separator:
        return _unpacked(table, table.read([], plan.time, [*texts, channels[0]]), plan, rate)
    source = titled(table, layout.sample_rows[0])[:1]
    packets = titled(table, layout.packets)[:1]
    columns = table.read([*channels, *packets], plan.time, [*texts, *source])
    values, times = columns.values, columns.times
    if source:
        is_eeg = [layout.sample_rows[1] in cell for _, cell in columns.changes[-1]]
        kept = np.flatnonzero(np.repeat(is_eeg, _run_lengths(columns.changes.pop(), values)))
        return _rows(columns, kept)
    if packets:
        return _with_lost_packets(replace(columns, values=values[:-1]), values[-1], plan, rate)
    if layout.has_event_rows:
        return _rows(columns, np.flatnonzero(~np.isnan(values).all(axis=0)))
    if times is not None and len(times) > 1 and not times[0] and times[1] > 1e9:
        return _rows(columns, slice(1, None))  # the OpenBCI GUI may write a row of zeros first
    return columns


def _run_lengths(changes: Changes, values: Array) -> Array:
    return np.diff([row for row, _ in changes], append=values.shape[1])


def _rows(columns: Columns, kept: slice | Array) -> Columns:
    """`kept` is in order, and may name a row several times."""
    rows = np.arange(columns.values.shape[1])[kept]
    changes = [[(int(np.searchsorted(rows, r)), cell) for r, cell in c] for c in columns.changes]
    times = None if columns.times is None else columns.times[kept]
    return replace(columns, values=columns.values[:, kept], times=times, changes=changes)


def _unpacked(table: SampleTable, columns: Columns, plan: ColumnPlan, rate: float) -> Columns:
    cells, separator = columns.changes.pop(), plan.layout.sample_separator
    rows = []
    for (row, cell), count in zip(cells, _run_lengths(cells, columns.values), strict=True):
        try:
            rows += [np.array(cell.replace(separator, " ").split(), np.float32)] * count
        except ValueError:
            raise PbciError(
                f"{table.path}, row {row + 1} below the header: {cell[:40]!r} is no list of "
                f"samples. Write it like 12{separator}-3{separator}40."
            ) from None
    sizes = np.array([len(samples) for samples in rows], int)
    check_size(table.path, 1, int(sizes.sum()))
    columns = _rows(columns, np.repeat(np.arange(len(rows)), sizes))
    values = np.concatenate([np.empty(0, np.float32), *rows])[None]
    return replace(columns, values=values, times=_spread(columns.times, sizes, plan, rate))


def _with_lost_packets(columns: Columns, numbers: Array, plan: ColumnPlan, rate: float) -> Columns:
    """Lost samples become NaN. The times would only make a loss look like a lower rate."""
    starts = np.flatnonzero(np.diff(numbers, prepend=np.nan))
    sizes = np.diff(starts, append=len(numbers))
    if len(starts) < 2:
        return columns
    columns = replace(columns, times=_spread(columns.times, sizes, plan, rate))
    lost = np.nan_to_num(np.diff(numbers, append=numbers[-1:]) - 1) * int(np.median(sizes))
    lost = np.where((lost > 0) & (lost < GAP_SECONDS * rate), lost, 0).astype(int)  # else a gap
    if not lost.any():
        return columns
    places = np.arange(len(numbers)) + np.cumsum(lost) - lost
    filled = _rows(columns, np.repeat(np.arange(len(numbers)), lost + 1))
    filled.values[:] = np.nan
    filled.values[:, places] = columns.values
    count = filled.values.shape[1]
    times = None if columns.times is None else np.interp(np.arange(count), places, columns.times)
    warning = (
        f"{lost.sum():,} of {count:,} samples ({lost.sum() / count:.0%}) were lost, as the column "
        f"{plan.layout.packets} shows. They count as missing."
    )
    return replace(filled, times=times, warnings=[*columns.warnings, warning])


def _spread(times: Array | None, sizes: Array, plan: ColumnPlan, rate: float) -> Array | None:
    """The samples of a packet share the time at which the last of them came."""
    if times is None:
        return None
    following = np.repeat(np.cumsum(sizes), sizes) - np.arange(len(times)) - 1
    spread: Array = times - following / rate / (plan.layout.time_unit or 1.0)
    return spread
