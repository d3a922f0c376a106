"""An installed wheel must hold all that the checkout does."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
FOLDERS = SETUP["package-dir"].values()


def test_every_source_and_data_file_is_packaged():
    packaged = set()
    for package in SETUP["packages"]:
        folder = ROOT.joinpath(*package.split(".")[1:] or ["api"])
        data = SETUP["package-data"]
        for pattern in ["*.py", *data["*"], *data.get(package, [])]:
            packaged.update(folder.glob(pattern))
    present = {
        path
        for folder in FOLDERS
        for path in (ROOT / folder).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert present
    assert sorted(map(str, present - packaged)) == []
