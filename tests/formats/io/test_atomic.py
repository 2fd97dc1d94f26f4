"""Scratch folders do not outlive their runs, and an output is checked before the work."""

import subprocess
import sys

import pytest

from packlp_mpi.formats.io.atomic import check_output, temporary_folder
from packlp_mpi.model.errors import InputError
from tests.support import ROOT

KILLED = """
import os, pathlib, sys
from packlp_mpi.formats.io.atomic import temporary_folder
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


@pytest.mark.parametrize(
    ("target", "cause"), [("out.h5", "symbolic links"), ("gone/x.h5", "no folder .*gone")]
)
def test_an_output_that_is_a_broken_link_is_refused(tmp_path, target, cause):
    (tmp_path / "out.h5").symlink_to(target)
    with pytest.raises(InputError, match=cause):
        check_output(tmp_path / "out.h5")
