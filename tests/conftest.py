import json
import os
import shutil
from dataclasses import dataclass

# Small matrices gain nothing from threads, and test workers would fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A run would otherwise spend seconds on a report that few tests read.
os.environ.setdefault("HOTBOX_REPORT", "0")

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings

from hotbox.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """End on the many quick files of records/, so that no worker is left alone with a long one."""
    items.sort(key=lambda item: "records" in item.nodeid.split("/"))


def pytest_configure(config):
    """Give each worker a core of its own, where there is one for each.

    A simulated run passes the interpreter's lock between threads at every reading, which takes a
    quarter longer across cores.
    """
    config.option.loadscopereorder = False  # which would put the files with the fewest tests last
    worker = os.environ.get("PYTEST_XDIST_WORKER")
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    if worker and len(cores) == int(os.environ["PYTEST_XDIST_WORKER_COUNT"]):
        os.sched_setaffinity(0, {cores[int(worker.removeprefix("gw")) % len(cores)]})


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def hotbox(capsys):
    """Run the command line in this process: ``hotbox("ramp", path, "--json").json``."""

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def starting_point(tmp_path_factory):
    """The files of ``init`` and ``examples``, and the demo's in demo/. Read it, or copy it.

    It is made once for all workers, since the demo takes seconds.
    """
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "starting-point"
    with FileLock(folder.with_suffix(".lock")):
        if not folder.exists():
            assert main(["init", str(folder)]) == main(["examples", str(folder)]) == 0
            assert main(["demo", "--out", str(folder / "demo")]) == 0
    return folder


@pytest.fixture
def users_folder(starting_point, tmp_path, monkeypatch):
    """Work in a copy of the starting point."""
    monkeypatch.chdir(shutil.copytree(starting_point, tmp_path / "work"))
    return tmp_path / "work"
