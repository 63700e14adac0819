import io
import json
import os
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from pbci import PbciError
from pbci.acquisition.devices.simulator import SimulatedOperator
from pbci.calibration.model_file import load_model, save_model
from tests.support import workloads


def rewritten(source, target, change):
    with zipfile.ZipFile(source) as archive:
        entries = {name: archive.read(name) for name in archive.namelist()}
    header = json.loads(entries["model.json"])
    change(header, entries)
    with zipfile.ZipFile(target, "w") as archive:
        for name, content in (entries | {"model.json": json.dumps(header)}).items():
            archive.writestr(name, content)
    return target


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


@pytest.mark.slow
def test_round_trip(model, model_path):
    loaded = load_model(model_path)
    assert loaded.describe() == model.describe()
    np.testing.assert_equal(loaded.arrays, model.arrays)
    assert os.name == "nt" or model_path.stat().st_mode & 0o777 == 0o600


def test_newer_format(model_path, tmp_path):
    path = rewritten(model_path, tmp_path / "m", lambda header, _: header.update(format=99))
    with pytest.raises(PbciError, match=r"format 99.*Upgrade"):
        load_model(path)


@pytest.mark.parametrize(
    "change",
    [
        lambda header, entries: header.pop("channels"),
        lambda header, entries: header.update(format="one"),
        lambda header, entries: entries.pop("arrays/weights.npy"),
        lambda header, entries: entries.update({"arrays/weights.npy": npy(np.zeros(3))}),
        lambda header, entries: entries.update({"arrays/weights.npy": npy(np.array([print]))}),
    ],
    ids=["no channels", "odd format", "no array", "other array", "pickle"],
)
def test_damaged_content(model_path, tmp_path, change):
    with pytest.raises(PbciError, match="damaged"):
        load_model(rewritten(model_path, tmp_path / "m", change))


@pytest.mark.parametrize("keep", [0, 10, 0.5])
def test_cut_file(model_path, tmp_path, keep):
    content = model_path.read_bytes()
    (tmp_path / "m").write_bytes(content[: keep if keep != 0.5 else len(content) // 2])
    with pytest.raises(PbciError, match="damaged"):
        load_model(tmp_path / "m")


def test_failed_save_leaves_the_old_model_and_nothing_else(model, tmp_path):
    path = tmp_path / "me.pbci"
    save_model(model, path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="pickle"):
        save_model(replace(model, arrays={"bad": np.array([print])}), path)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_format_3_keeps_its_levels_and_its_scores():
    folder = Path(__file__).parents[1] / "fixtures" / "riemann-3"
    model = load_model(folder / "simulated.pbci")
    assert model.describe()["contrast"] == {"low": ["rest", "low"], "high": ["high"]}
    operator = SimulatedOperator(model.pipeline.montage.channels, 128, seed=5)
    found = workloads(model, operator.record([("rest", 10), ("high", 10)]), 1)[5:]
    assert found == pytest.approx(json.loads((folder / "workloads.json").read_text()), abs=1e-3)
