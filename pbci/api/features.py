"""The `features` topic as a table."""

from collections.abc import Iterable

import numpy as np
from threadpoolctl import threadpool_limits

from pbci.acquisition.source import ReadOptions
from pbci.api.keywords import names_keywords
from pbci.api.model import Model, model_options, start_monitor, too_short, with_warnings
from pbci.api.recording import RecordingLike, load
from pbci.datatypes import Array
from pbci.dsp.live_features import NAMES
from pbci.messages import OperatorMessage
from pbci.monitor import play


@names_keywords
def features(
    recording: RecordingLike, update_rate: float = 10.0, *, model: Model | None = None
) -> dict[str, Array]:
    """Measure band powers and their ratios over the last 2 s, as the service would live.

    Parameters
    ----------
    recording : path, mne.io.Raw or Recording
        The EEG. It needs no markers.
    update_rate : float
        Rows for each second of signal, 0.01 to 50.
    model : Model, optional
        With a model, the measures cover its channels only, and its pipeline may add some.

    Returns
    -------
    dict of numpy.ndarray
        Columns for `pandas.DataFrame`, with the rows of `Model.score`. `t` is in seconds. `delta`,
        `theta`, `alpha`, `beta` and `gamma` are in µV²/Hz, averaged over the channels.
        `engagement` is beta / (alpha + theta). `theta_alpha` is frontal theta over parietal alpha,
        and `alpha_theta` its inverse. `negative_theta` is the mean of the negative prefrontal
        theta samples, in µV. All are NaN for 2 s at the start and after a gap. Blinks stay in.

    Examples
    --------
    >>> table = pbci.features("flight.xdf", update_rate=1)
    >>> list(table)[:4]
    ['t', 'delta', 'theta', 'alpha']
    >>> alpha = np.nanmean(table["alpha"])
    """
    monitor = start_monitor(model, update_rate, with_features=True, score_unanchored=True)
    loaded = load(recording, model_options(model, ReadOptions()))
    with threadpool_limits(1):
        table = features_among(with_warnings(play(monitor, loaded)))
    if not len(table["t"]):
        raise too_short(loaded.info.name)
    return table


def features_among(messages: Iterable[OperatorMessage]) -> dict[str, Array]:
    """A row for each score, filled from the `features` message that follows it."""
    rows: list[dict[str, float | None]] = []
    names = dict.fromkeys(["t", *NAMES])
    for message in messages:
        if message["type"] == "score":
            rows.append({"t": message["t"]})
        elif message["type"] == "features":
            rows[-1] = message["features"] | rows[-1]
            names |= dict.fromkeys(message["features"])
    return {name: np.array([row.get(name) for row in rows], float) for name in names}
