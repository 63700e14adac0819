import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from pbci.acquisition.devices.lsl.scope import LOCAL_ONLY

# Before anything loads liblsl or BLAS; child processes inherit all of it.
_scratch = tempfile.TemporaryDirectory(prefix="pbci-tests-")
_lsl_config = Path(_scratch.name, "lsl_api.cfg")
_lsl_config.write_text(LOCAL_ONLY)
os.environ["LSLAPICFG"] = str(_lsl_config)
os.environ["PBCI_DATA_DIR"] = str(Path(_scratch.name, "data"))
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

# These wait for minutes of real-time EEG, so they start first and the rest fills the time.
_LONGEST = (
    "browser",
    "end_to_end",
    "emulators",
    "routes",
    "lsl",
    "tasks",
    "examples",
    "three_clients",
    "serve",
    "faults",
)


def pytest_collection_modifyitems(items):
    places = {f"test_{name}": place for place, name in enumerate(_LONGEST)}
    items.sort(key=lambda item: places.get(item.path.stem, len(places)))


@pytest.fixture(scope="session")
def shared_data():
    """The public recordings, which are not part of the repository."""
    folder = Path(os.environ.get("PBCI_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public recordings are absent; set PBCI_TEST_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def calibration_recording():
    from pbci.acquisition.devices.simulator import SimulatedOperator
    from tests.support import CALIBRATION_BLOCKS

    return SimulatedOperator().record(CALIBRATION_BLOCKS)


@pytest.fixture(scope="session")
def monitoring_recording():
    """The same simulated person in another sitting: 20 s of rest, then 20 s of high load."""
    from pbci.acquisition.devices.simulator import SimulatedOperator

    return SimulatedOperator(seed=5).record([("rest", 20), ("high", 20)])


@pytest.fixture(scope="session")
def model(calibration_recording):
    from pbci.calibration.fitting import calibrate

    return calibrate([calibration_recording]).model


@pytest.fixture(scope="session")
def model_path(model, tmp_path_factory):
    from pbci.calibration.model_file import save_model

    path = tmp_path_factory.mktemp("model") / "simulated.pbci"
    save_model(model, path)
    return path


@pytest.fixture
def processes(tmp_path):
    """Starts pbci commands in the background, and ends them after the test."""
    from tests.support import Processes

    started = Processes(tmp_path)
    yield started
    started.end_all()
