"""Methods from outside pbci, by public names. The recordings are simulated."""

import json
import sys
import zipfile
from dataclasses import replace

import numpy as np
import pytest

import pbci
from pbci import toolkit
from pbci.acquisition.devices.simulator import SimulatedOperator
from pbci.calibration import evaluation
from pbci.calibration.protocols.spec import Protocol
from pbci.datatypes import Chunk, Marker
from pbci.pipelines import PIPELINES

CHANNELS = ["Fz", "Cz", "P3", "P4"]
ROUND = [(level, 10) for level in ("rest", "high", "high", "rest")]
ALPHA = [toolkit.BandPass([8, 13])]


def record(blocks, gain=1, **settings):
    operator = SimulatedOperator(CHANNELS, 128, **settings)
    operator.blinks_per_minute = 0
    recording = operator.record(blocks)
    return replace(
        recording, samples=Chunk(gain * recording.samples.data, recording.samples.stamps)
    )


@toolkit.method(stages=ALPHA)
def alpha(eeg, rate, channels, *, factor=1.0, offset=0.0):
    return factor * (np.log(eeg.var(axis=1)) + offset)


@pytest.fixture(scope="module")
def day1():
    return record(ROUND * 3)


@pytest.fixture(scope="module")
def later():
    return record(ROUND, seed=5)


@pytest.fixture(scope="module")
def model(day1):
    return pbci.calibrate(day1, pipeline=alpha)


def workloads(model, recording):
    return model.score(recording, 1)["workload"]


@pytest.mark.parametrize("options", [{"factor": -1e-12}, {"offset": -3.5}, {"factor": "1e9"}])
def test_the_sign_and_the_scale_of_features_change_nothing(options, model, day1, later):
    other = pbci.calibrate(day1, pipeline=alpha, options=options)
    assert other.verdict == "usable"
    np.testing.assert_allclose(workloads(other, later), workloads(model, later), atol=2e-4)


def test_a_baseline_and_a_check_each_make_up_for_another_gain(model):
    weak = record([("baseline", 20), *ROUND * 2], gain=0.3, seed=5)

    def accuracy(*markers):
        last = workloads(model, replace(weak, markers=markers))[-40:].reshape(4, 10)[:, 5:]
        return np.mean((last > 0.5) == np.array([[False], [True], [True], [False]]))

    assert accuracy() < 0.6
    assert accuracy(Marker(0.0, "baseline duration=20")) > 0.9
    told = (Marker(30.0 + 10 * n, f"was {x} duration=10") for n, (x, _) in enumerate(ROUND))
    assert accuracy(Marker(20.0, "check"), *told) > 0.9


def test_a_window_without_finite_features_is_withheld(day1, later):
    @toolkit.method(stages=ALPHA)
    def only_weak_alpha(eeg, rate, channels):
        return [np.log(eeg.var()), 1 if eeg.var() < limit else np.inf]

    limit = np.inf
    model = pbci.calibrate(day1, pipeline=only_weak_alpha)
    assert np.isfinite(workloads(model, later)[2:]).all()
    limit = 0
    assert set(model.score(later, 1)["reason"][2:]) == {"artifact"}


def test_a_function_cannot_change_what_another_method_reads(day1):
    def vandal(eeg, rate, channels):
        eeg[:] = 0
        return np.random.default_rng().random()

    alone = pbci.evaluate(day1, pipelines="gamma").results[0]
    assert pbci.evaluate(day1, pipelines=[toolkit.method(vandal), "gamma"]).results[1] == alone


def broken(eeg, rate, channels):
    return eeg[channels.index("Oz")]


@pytest.mark.slow
def test_workers_take_a_method_that_no_module_holds_and_a_broken_one_costs_a_row(day1, monkeypatch):
    @toolkit.method(stages=toolkit.FilterBank([[4, 7], [8, 13]]))
    def local(eeg, rate, channels, *, least: float = 0):
        return np.log(eeg.var(axis=-1) + least)

    def fails(eeg, rate, channels):
        return channels.index("Oz")

    settings = {"pipelines": [local, fails], "options": {"least": 0.5}}
    here = pbci.evaluate(day1, **settings)
    monkeypatch.setattr(evaluation, "_WORTH_WORKERS", 0)
    assert pbci.evaluate(day1, **settings) == here
    assert here.results[0].accuracy > 0.9
    assert "fails raised ValueError" in here.results[1].error


class KeepsAnEstimator(alpha):
    name = "keeps"

    def fit(self, windows):
        return super().fit(windows) | {"forest": object()}


def named(function, name="mine"):
    return toolkit.method(function, name=name)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: broken, r"broken raised ValueError.*test_toolkit\.py, line \d+"),
        (lambda: named(lambda eeg: 1), r"Write it as .*\(eeg, rate, channels\)"),
        (lambda: named(lambda e, r, c, *, band=(1, 2): 1), "option band"),
        (lambda: named(lambda e, r, c: {"a": 1}), "one array of real numbers"),
        (lambda: named(lambda e, r, c: None), "returned None"),
        (lambda: named(lambda e, r, c: e[e > 0]), "equally many"),
        (lambda: named(lambda e, r, c: np.nan), "NaN or an infinity in every window"),
        (lambda: named(lambda e, r, c: 3), "same features"),
        (lambda: named(broken, "csp"), "pbci itself uses the name 'csp'"),
        (lambda: lambda e, r, c: 1, "needs a `name`"),
        (lambda: toolkit.method("mine"), "no function"),
        (lambda: toolkit.method(broken, window=0), "window is 0"),
        (lambda: toolkit.method(broken, stages=[toolkit.Window(2)]), "without a Window"),
        (lambda: toolkit.method(broken, stages=[toolkit.BandPass((30, 80))]), "between 0 and 64"),
        (lambda: dict, "is no method"),
        (lambda: KeepsAnEstimator, "returned forest"),
    ],
)
def test_mistakes_are_explained(make, words, later):
    with pytest.raises(pbci.PbciError, match=words):
        pbci.calibrate(later, pipeline=make())


def test_a_model_refuses_another_method_and_one_that_has_changed(model, later, tmp_path):
    model.save(tmp_path / "me.pbci")
    with pytest.raises(pbci.PbciError, match="is 'alpha', not 'broken'"):
        pbci.load_model(tmp_path / "me.pbci", pipeline=broken)
    changed = toolkit.method(lambda e, r, c, *, factor=1.0, offset=0.0: e.var(), name="alpha")
    with pytest.raises(pbci.PbciError, match="now gives 1 features, and gave 4"):
        pbci.load_model(tmp_path / "me.pbci", pipeline=changed).score(later)


def test_a_usable_model_is_kept_though_its_method_is_not_installed(model, later, tmp_path):
    model.save(tmp_path / "me.pbci")
    with pytest.warns(pbci.PbciWarning, match="kept as"):
        pbci.calibrate(later, pipeline=alpha).save(tmp_path / "me.pbci")


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Leaves a package on the path, as an installer would."""

    def install(package, entry):
        info = tmp_path / f"{package}-2.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Name: {package}\nVersion: 2.0\n")
        (info / "entry_points.txt").write_text(f"[pbci.pipelines]\n{entry}\n")
        monkeypatch.syspath_prepend(tmp_path)

    (tmp_path / "outside.py").write_text("def log_power(e, r, c):\n    return e.var(axis=1)\n")
    yield install
    sys.modules.pop("outside", None)


@pytest.mark.slow
def test_installed_methods_join_the_others(install, day1):
    install("good", "log-power = outside:log_power")
    install("stale", "gone = no_such_module:gone")
    install("muddled", "other = outside:log_power")
    assert Protocol(task="external", pipeline="log-power").pipeline == "log-power"
    results = pbci.evaluate(day1, pipelines=["all", alpha], folds=2).results
    assert [r.pipeline for r in results if not r.error] == [*PIPELINES, "log_power", "alpha"]
    assert "package stale cannot be loaded (ModuleNotFoundError" in results[-2].error
    assert "calls itself 'log_power'" in results[-1].error
    install("rival", "log_power = outside:log_power")
    with pytest.raises(pbci.PbciError, match="good and rival each have"):
        pbci.calibrate(day1, pipeline="log-power")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"pipeline": "outside:log_power"}, "not installed"),
        ({"origin": {"package": "outside", "version": "1"}}, "package outside 1"),
        ({"pipeline": "csp"}, "'csp' of the package good"),  # as if pbci took the name later
        ({"origin": {"package": "a; b"}}, "damaged"),
    ],
)
def test_a_model_file_cannot_choose_what_is_imported(changes, words, install, later, tmp_path):
    install("good", "log_power = outside:log_power")
    pbci.calibrate(later, pipeline="log_power").save(tmp_path / "me.pbci")
    assert pbci.load_model(tmp_path / "me.pbci").describe()["pipeline"] == "log_power"
    with zipfile.ZipFile(tmp_path / "me.pbci") as old, zipfile.ZipFile(tmp_path / "x", "w") as new:
        new.writestr("model.json", json.dumps(json.loads(old.read("model.json")) | changes))
    del sys.modules["outside"]
    with pytest.raises(pbci.PbciError, match=words):
        pbci.load_model(tmp_path / "x")
    assert "outside" not in sys.modules
