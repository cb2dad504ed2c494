"""Compiled code is cached where that is possible, and runs where it is not."""

import os
import subprocess
import sys

SCRIPT = """
import numpy as np
from ridehail_env.engine.continuous import state_indices
print(state_indices(np.array([[1, 2]]))[0], sum(state_indices.stats.cache_hits.values()))
"""


def run(**environment):
    command = [sys.executable, "-c", SCRIPT]
    return subprocess.check_output(command, env=os.environ | environment, text=True).split()


def test_a_second_process_finds_the_compiled_code(tmp_path):
    assert [run(NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)] == [["7", "0"], ["7", "1"]]


def test_it_runs_with_nowhere_to_cache(tmp_path):
    # Permissions do not stop root, so leave numba one place only, and make that one impossible.
    (tmp_path / "file").touch()
    nowhere = {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache"),
    }
    assert run(**nowhere) == ["7", "0"]
