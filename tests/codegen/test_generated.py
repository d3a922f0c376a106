from pathlib import Path

from symloop.studies.regenerate import regenerate

COMMITTED = Path(__file__).parents[2] / "generated"


def texts(folder):
    paths = (path for path in folder.glob("*/**/*.*") if "__pycache__" not in path.parts)
    return {path.relative_to(folder): path.read_text(encoding="utf-8") for path in paths}


def test_the_committed_code_is_fresh(tmp_path):
    regenerate(tmp_path)
    fresh, committed = texts(tmp_path), texts(COMMITTED)
    stale = sorted(
        str(path) for path in fresh | committed if fresh.get(path) != committed.get(path)
    )
    assert fresh
    assert not stale, "run: python -m symloop.studies.regenerate"
