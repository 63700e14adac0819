import shutil
from pathlib import Path

import pytest

from pbci.errors import PbciError
from pbci.server.app import create_app
from pbci.server.config import add_configured
from pbci.server.service import Service
from pbci.state import Thresholds
from tests.server.serving import serving
from tests.support import wait_until, write_xdf

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "config" / "version-1.yaml"


@pytest.fixture
def folder(tmp_path, model_path, monitoring_recording):
    (tmp_path / "models").mkdir()
    shutil.copy(model_path, tmp_path / "models" / "pilot.pbci")
    write_xdf(tmp_path / "copilot.xdf", monitoring_recording)
    return tmp_path


def configured(folder, content):
    (folder / "lab.yaml").write_bytes(content)
    service = Service(data_dir=folder / "data", thresholds=Thresholds(dwell=1))
    add_configured(service, folder / "lab.yaml")
    return service


@pytest.mark.slow
def test_version_1_opens_with_paths_beside_the_file(folder):
    with serving(create_app(configured(folder, VERSION_1.read_bytes()))) as served:
        stream = wait_until(lambda: served.http.get("/v1/operators/copilot").json()["stream"])
        pilot, copilot = served.http.get("/v1/operators").json()
    assert pilot["thresholds"] == {"threshold": 0.6, "hysteresis": 0.05, "dwell": 2}
    assert (pilot["update_rate"], pilot["model"]["simulated"]) == (4, True)
    assert (copilot["update_rate"], copilot["thresholds"]["dwell"]) == (10, 1)
    assert stream["channels"] == ["Fz", "Pz"]


def test_an_operator_may_follow_sustained(tmp_path):
    content = b"operators: [{id: a, source: 'sim:', follow: Sustained}, {id: b, source: 'sim:'}]"
    followed = [each["follow"] for each in configured(tmp_path, content).summaries()]
    assert followed == ["sustained", "workload"]


def test_a_file_saved_on_windows_gives_the_same_operators(folder):
    text = VERSION_1.read_text()
    typed = text.replace("update_rate", "Update-Rate").replace("[Fz, Pz]", "Fz, Pz")
    typed = typed.replace("models/", "models\\").replace("\n", "\r\n")

    def operators(content):
        return [each | {"sitting": None} for each in configured(folder, content).summaries()]

    expected = operators(text.encode())
    for encoding in ("utf-8-sig", "utf-16"):
        assert operators(typed.encode(encoding)) == expected


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "lab.yaml"),
        ("version: 2\nseats: []", "upgrade pbci"),
        ("operators: [{source: 'sim:'}]", "id is missing"),
        ("operators: [{id: a, source: 'sim:', modle: x}]", "did you mean model"),
        ("operators: [{id: a}]", "operator 'a'.*source"),
        ("operators: [{id: a, source: 'sim:', model: gone.pbci}]", "operator 'a'.*gone.pbci"),
        ("operators: [{id: a, source: 'sim:', threshold: 0.95}]", "operator 'a'.*hysteresis"),
        ("operators: [{id: a, source: 'sim:'}, {id: A, source: 'sim:'}]", "already"),
        ("operators: [{id: ../a, source: 'sim:'}]", "cannot be an operator's id"),
    ],
)
def test_a_mistake_is_named(tmp_path, content, words):
    with pytest.raises(PbciError, match=words):
        configured(tmp_path, content.encode())
