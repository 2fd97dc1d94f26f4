"""The compiled pass counts a tile's entries in 32 bits."""

import numpy as np
import pytest
import scipy.sparse as sp

from packlp_mpi import InputError, solve


def test_a_group_with_more_entries_than_a_tile_can_count_is_refused(monkeypatch):
    pytest.importorskip("packlp_mpi.kernels.compiled", exc_type=ImportError)
    monkeypatch.delenv("PACKLP_PASS", raising=False)
    monkeypatch.setattr("packlp_mpi.model.matrix.MOST_COMPILED_ENTRIES", 99)
    with pytest.raises(InputError, match="100 entries of A in one piece"):
        solve(np.ones(50), sp.csc_array(np.ones((2, 50))), [1, 1], group=np.zeros(50))
