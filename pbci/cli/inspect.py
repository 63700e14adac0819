import json
from collections import Counter

from pbci.cli._options import AsJson, Channels, Device, RecordingPath, Unit


def command(
    path: RecordingPath,
    as_json: AsJson = False,
    device: Device = None,
    channels: Channels = None,
    unit: Unit = None,
) -> None:
    """Show what pbci finds in a recording."""
    from pbci.cli._inputs import load_recordings, read_options

    (recording,) = load_recordings([path], read_options(device, channels, unit))
    info, stamps = recording.info, recording.samples.stamps
    facts = {
        "rate": info.rate,
        "channels": list(info.eeg_labels),
        "other_channels": {c.label: c.role for c in info.channels if c.role != "eeg"},
        "samples": len(stamps),
        "seconds": round(float(stamps[-1] - stamps[0]) + 1 / info.rate, 3),
        "device": info.device,
        "simulated": info.simulated,
        "markers": dict(Counter(marker.text for marker in recording.markers)),
    }
    if as_json:
        print(json.dumps(facts | {"warnings": list(info.warnings)}))
        return
    for name, value in facts.items():
        if isinstance(value, dict):
            value = [f"{key} ({detail})" for key, detail in value.items()]
        if value:
            text = ", ".join(value) if isinstance(value, list) else value
            print(f"{name.replace('_', ' ').capitalize():<15} {text}")
