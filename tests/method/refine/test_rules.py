"""Each rule that exists for speed saves work. Work is counted, and not timed."""

from functools import cache

import pytest

pytest.importorskip("packlp_mpi.kernels.compiled", exc_type=ImportError)

from tools.ablation.cases import patched
from tools.ablation.rules import RULES

pytestmark = pytest.mark.large


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("witnesses")


@cache
def usual_work(case, folder):
    return case.work(folder, budget=5)


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.name)
def test_its_witness_takes_a_tenth_more_work_without_a_rule(rule, folder):
    work = usual_work(rule.witness, folder)
    assert work < 5
    with patched(rule.switch):
        assert rule.witness.work(folder, budget=1.1 * work) > 1.1 * work
