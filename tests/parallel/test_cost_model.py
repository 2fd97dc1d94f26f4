"""tools/count-messages, whose tables are in docs/cluster.md."""

import re

from tests.support import ROOT, packlp


def test_the_model_made_on_two_ranks_bounds_the_messages_on_three():
    run = packlp("--ranks", 3, "--rows", 30, "--columns", 20_000, program=[ROOT / "tools/count-messages"])
    assert run.returncode == 0, run.stderr
    line = next(line for line in run.stdout.splitlines() if line.startswith("| 3 |"))
    pairs = re.findall(r"(\d+) \((\d+)\)", line.replace(",", ""))
    assert len(pairs) == 5
    # Rounding may cost a step or two more.
    assert all(0 < int(measured) <= 2 * int(model) for measured, model in pairs)
