from dataclasses import replace

import numpy as np
import pytest

from pbci.acquisition.devices.simulator import SimulatedOperator
from pbci.calibration.fingerprint import find_stretches
from pbci.calibration.model_file import load_model
from pbci.datatypes import Chunk


def starts(model, recording):
    return sorted(start for start, _ in find_stretches(model.fitted_to, recording))


def test_a_stored_model_knows_its_signal_cropped_rescaled_and_rounded(
    model_path, calibration_recording
):
    model, recording = load_model(model_path), calibration_recording
    expected = [marker.stamp for marker in recording.markers if marker.text in model.levels]
    assert starts(model, recording) == pytest.approx(expected, abs=0.01)
    part = recording.samples[777:]
    copy = Chunk(np.round(part.data * 100) + 4000, part.stamps + 1000)
    found = starts(model, replace(recording, samples=copy, markers=()))
    assert found == pytest.approx(np.add(expected, 1000), abs=0.01)
    for stretch in model.fitted_to:
        assert abs(np.mean(stretch.held_out, axis=0)[1] - stretch.load) < 0.5


def test_other_signal_of_the_same_person_is_not_taken_for_it(model):
    other = SimulatedOperator(seed=9).record([("rest", 30), ("high", 30)])
    assert not starts(model, other)
    assert not starts(model, replace(other, samples=other.samples[:5]))
