"""Whether errors, response times and ratings confirm that the hard level was the harder one."""

from collections.abc import Sequence

import numpy as np

from pbci.blocks import Block
from pbci.datatypes import Array
from pbci.levels import Levels
from pbci.pipelines.model import Behaviour, Observed
from pbci.statistics import ALPHA, Samples, mean_difference

NAMES = {"error_rate": "errors", "response_time": "response times", "rating": "ratings"}
_GUESSING, _UNANSWERED = 0.45, 0.3  # shares of the hard level's trials


def judge_behaviour(blocks: Sequence[Block], levels: Levels) -> Behaviour | None:
    """Of the levels next to the boundary. None where their blocks carry none of the measures."""
    easy, hard = levels.low[-1], levels.high[0]

    def values(level: str, name: str) -> Array:
        keys = [name, "rt"] if name == "response_time" else [name]
        own = (block.values for block in blocks if block.level == level)
        return np.array([each[key] for each in own for key in keys if key in each])

    measures, lower = [], set()
    for name in NAMES:
        samples = Samples([values(easy, name), values(hard, name)], "blocks", paired=False)
        if samples.count:
            difference = mean_difference(samples)
            change = difference.mean or 0.0
            is_clear = difference.p is not None and difference.p / 2 <= ALPHA
            means = {"easy": samples.first.mean(), "hard": samples.second.mean()}
            measures.append(Observed(name=name, confirms=is_clear and change > 0, **means))
            lower |= {name} if is_clear and change < 0 else set()
    errors, misses = (values(hard, name) for name in ("error_rate", "miss_rate"))
    confirming = [each.name for each in measures if each.confirms]
    sign = ""
    if len(misses) and misses.mean() >= _UNANSWERED:
        sign = f"{100 * misses.mean():.0f} % of its trials got no answer"
    elif len(errors) and errors.mean() >= _GUESSING:
        sign = f"{100 * errors.mean():.0f} % of its answers were wrong"
    elif "response_time" in lower and "error_rate" in confirming:
        sign = "its answers were quicker, and more often wrong"
    if not (measures or sign):
        return None

    sentences = []
    if confirming:
        sentences.append(f"{_listed(confirming)} confirm that {hard} was harder than {easy}.")
    if others := [each.name for each in measures if not each.confirms]:
        what = "it" if confirming else f"that {hard} was harder than {easy}"
        sentences.append(f"{_listed(others)} do not show {what}.")
    if sign:
        sentences.append(f"The person may have given up at {hard}: {sign}. Make it easier.")
    elif len(errors):
        sentences.append("There is no sign of giving up.")
    return Behaviour(finding=" ".join(sentences), gave_up=bool(sign), measures=tuple(measures))


def _listed(measures: list[str]) -> str:
    *first, last = (NAMES[name] for name in measures)
    return " and ".join(filter(None, [", ".join(first), last])).capitalize()
