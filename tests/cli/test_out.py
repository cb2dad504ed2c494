"""No command loses a user's file, or its own results when it cannot save them."""

import errno
import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest
from commandline import ridehail
from PIL import Image

from ridehail_agents.cli import main

RELEASED = Path(__file__).parents[1] / "fixtures" / "release-0.1"
SOLVE, WATCH = "solve --scenario village --json", "watch static --scenario village --frames 2"
PICTURES = [(SOLVE, "solve.png"), (SOLVE, "solve.pdf"), (SOLVE, "solve.svg"), (WATCH, "watch.gif")]


@pytest.mark.parametrize(("line", "name"), PICTURES)
def test_a_picture_replaces_only_the_commands_own(capsys, tmp_path, line, name):
    path = Path(shutil.copy(RELEASED / name, tmp_path))
    for _ in range(2):
        ridehail(capsys, line, "--out", path)
    (kept,) = set(tmp_path.iterdir()) - {path}
    assert kept.read_bytes() == (RELEASED / name).read_bytes() != path.read_bytes()
    if path.suffix == ".svg":
        ElementTree.parse(path)
    elif path.suffix != ".pdf":
        with Image.open(path) as picture:
            picture.verify()

    edited = bytearray(path.read_bytes())
    edited[len(edited) // 2] ^= 1
    for mine in (b"my thesis", edited):
        path.write_bytes(mine)
        assert "--overwrite" in ridehail(capsys, line, "--out", path, code=2)
        assert path.read_bytes() == mine


def test_a_users_own_picture_needs_overwrite(capsys, tmp_path):
    path = tmp_path / "mine.gif"
    Image.new("RGB", (800, 480)).save(path)
    ridehail(capsys, WATCH, "--out", path, code=2)
    ridehail(capsys, WATCH, "--overwrite", "--out", path)
    with Image.open(path) as film:
        assert film.n_frames == 2


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("evaluate static --scenario village --hours 1 --reps 2 --out .", "results.json"),
        ("benchmark --agent static --scenario village --hours 1 --reps 2 --out .", "result.json"),
        ("solve --scenario village --out v.svg", "v.svg"),
    ],
)
def test_on_a_full_disk_results_are_printed(capsys, tmp_path, monkeypatch, line, file):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("ridehail_env.support.files.os.fsync", full)
    with pytest.raises(SystemExit, match="2"):
        main([*line.split(), "--json"])
    printed = capsys.readouterr()
    assert "lower_bound" in json.dumps(json.loads(printed.out))
    assert f"{file}: No space left on device" in printed.err
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
