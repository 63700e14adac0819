"""A calibration in a few lines of text."""

from pbci.pipelines.model import Model, Pair


def summarize(model: Model) -> str:
    validation, expected = model.validation, model.validation.expected_accuracy
    accuracy = "not measured: too few independent blocks to hold any out"
    if validation.accuracy is not None:
        accuracy = f"{validation.accuracy:.2f} on held-out blocks (balanced; chance is 0.50)"
    if validation.interval:
        accuracy += ", 95 % interval {:.2f}–{:.2f}".format(*validation.interval)
    channels = len(model.pipeline.montage.channels)
    rows = [
        ("Verdict", validation.verdict + (" (simulated data)" if model.simulated else "")),
        ("Tells", contrast_in_words(model)),
        ("Caution", model.caution),
        ("Accuracy", accuracy),
        *(("Pair", pair_in_words(pair)) for pair in validation.pairs if len(model.levels) > 2),
        (
            "Expect",
            f"{expected:.2f} on the signal that follows, in this sitting" if expected else "",
        ),
        ("Pipeline", f"{model.pipeline.name}, {channels} channel{'s' * (channels > 1)}"),
        ("Levels", f"{model.levels} in {validation.blocks} blocks"),
        ("Behaviour", validation.behaviour.finding if validation.behaviour else ""),
        *(("Warning", warning) for warning in validation.warnings),
        ("Next", validation.advice),
    ]
    return "\n".join(f"{name:<9} {text}" for name, text in rows if text)


def contrast_in_words(model: Model) -> str:
    return f"{' and '.join(model.levels.high)} from {' and '.join(model.levels.low)}"


def pair_in_words(pair: Pair) -> str:
    figures = "not measured"
    if pair.interval and pair.accuracy is not None:
        figures = "{:.2f} ({:.2f}–{:.2f})".format(pair.accuracy, *pair.interval)
    return f"{pair.levels[1]} against {pair.levels[0]}: {figures}"
