"""Needs no Docker engine: the file is linted, and its steps are run in a folder of their own."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from pbci.server.listener import listen
from tests.server.serving import http_to, is_a
from tests.support import assert_refused, receive_until, run_pbci

ROOT = Path(__file__).parents[1]
STEPS = [
    line.split(maxsplit=1)
    for line in (ROOT / "Dockerfile").read_text().replace("\\\n", " ").splitlines()
    if line and not line.startswith("#")
]


def step(instruction):
    return next(rest for name, rest in STEPS if name == instruction)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="hadolint has no wheel for Windows")
def test_hadolint_finds_nothing():
    hadolint = shutil.which("hadolint", path=sysconfig.get_path("scripts"))
    result = subprocess.run([hadolint, ROOT / "Dockerfile"], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (0, "")


def test_the_image_runs_as_a_user_who_owns_the_data_volume():
    assert int(step("USER")) > 0
    assert f"PBCI_DATA_DIR={step('VOLUME')}" in step("ENV")
    last_run = [rest for name, rest in STEPS if name == "RUN"][-1]
    assert re.search(rf"--uid {step('USER')} .* -o pbci .* {step('VOLUME')}", last_run)


def install(folder):
    """The build stage. Dependencies are borrowed, so that no network is needed."""
    source, prefix = folder / "src", folder / "opt"
    source.mkdir()
    admitted = (ROOT / ".dockerignore").read_text().splitlines()
    for *names, target in (rest.split() for name, rest in STEPS if name == "COPY"):
        for name in () if names[0].startswith("--from") else names:
            assert f"!{name}" in admitted
            copy = shutil.copytree if (ROOT / name).is_dir() else shutil.copy
            copy(ROOT / name, source / target)
    make_environment, pip_install = step("RUN").replace("/opt/pbci", str(prefix)).split("&&")
    subprocess.run([sys.executable, *shlex.split(make_environment)[1:]], check=True)
    packages = sysconfig.get_path("purelib", "venv", {"base": prefix})
    Path(packages, "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    offline = ["--no-index", "--no-build-isolation", "--no-compile"]
    subprocess.run([*shlex.split(pip_install), *offline], cwd=source, check=True)
    assert Path(packages, "pbci", "_shipped", "devices.yaml").exists()
    assert all(Path(packages, "pbci", "client", n).exists() for n in ("pbci.mjs", "PbciClient.cs"))
    shutil.rmtree(source)
    return prefix


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="the steps are for a POSIX shell")
def test_its_install_start_and_health_steps_work(tmp_path, processes):
    prefix, data = install(tmp_path), tmp_path / "data"
    data.mkdir()
    settings = step("ENV").replace("/opt/pbci", str(prefix)).replace("=/data", f"={data}")
    environment = dict(pair.split("=") for pair in settings.replace("$PATH", os.defpath).split())
    with listen("127.0.0.1", 0) as free:
        environment |= {"PBCI_PORT": str(free.getsockname()[1]), "HOME": str(tmp_path)}
    environment["LSLAPICFG"] = os.environ["LSLAPICFG"]
    container = {"env": environment, "cwd": data}
    start = json.loads(step("ENTRYPOINT")) + json.loads(step("CMD"))
    health_check = json.loads(step("HEALTHCHECK").partition("CMD")[2])

    assert_refused(run_pbci(command=start, **container), "PBCI_TOKEN")
    assert subprocess.run(health_check, **container).returncode == 1

    environment |= {"PBCI_HOST": "127.0.0.1", "PBCI_TOKEN": "s3cret"}
    service = processes.start(command=start, **container)
    with http_to(service.url, params={"token": "s3cret"}) as http:
        assert http.post("/v1/operators", json={"id": "a", "source": "sim:"}).status_code == 201
        assert http.get("/").is_success
    with service.stream("token=s3cret") as client:
        receive_until(client, is_a("score", reason="no_model"))
    assert subprocess.run(health_check, **container).returncode == 0
    service.process.terminate()
    assert service.process.wait(60) == 0
