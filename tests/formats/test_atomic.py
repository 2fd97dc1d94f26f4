"""Scratch folders do not outlive their runs."""

import subprocess
import sys

from packlp_mpi.formats.atomic import temporary_folder
from tests.support import ROOT

KILLED = """
import os, pathlib, sys
from packlp_mpi.formats.atomic import temporary_folder
with temporary_folder(pathlib.Path(sys.argv[1])) as folder:
    (folder / "problem.h5").touch()
    os._exit(0)
"""


def test_a_killed_runs_folder_is_removed_and_a_live_ones_is_not(tmp_path):
    subprocess.run([sys.executable, "-c", KILLED, tmp_path], cwd=ROOT, check=True, timeout=60)
    assert len(list(tmp_path.iterdir())) == 1
    with temporary_folder(tmp_path) as first, temporary_folder(tmp_path) as second:
        assert set(tmp_path.iterdir()) == {first, second}
    assert not list(tmp_path.iterdir())
