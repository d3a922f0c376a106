import gc
import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest

from symloop.cli.main import main
from symloop.studies import plant
from symloop.symbolic import load

MODELS = Path(__file__).parent / "models"


def pytest_configure():
    """As the command does: imports and expression graphs make objects that all last."""
    gc.set_threshold(50_000, 20, 20)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """One compile cache for all test processes, so that the user's own is never touched."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ["SYMLOOP_CACHE"] = str(shared / "cache")


@pytest.fixture(scope="session")
def case():
    """Loads a model of tests/models, or a built-in one, by name."""

    def find(name):
        path = MODELS / f"{name}.toml"
        return load(path) if path.exists() else plant(name)

    return find


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(capsys):
    """Runs the command in this process."""

    def run(*words):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(word) for word in words])
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run
