"""An assessment in words."""

from __future__ import annotations

from ..model.assessment import Assessment, Range
from ..model.options import format_size
from .summary import table


def describe(source: str, facts: Assessment) -> str:
    def sizes(span: Range) -> str:
        return "none but 0 and infinity" if span is None else f"{span[0]:.4g} to {span[1]:.4g}"

    form = "packing" if facts.packing else "general (lower limits, or negative entries or bounds)"
    whole = " in whole numbers" * facts.integer
    if 0 < facts.whole_columns < facts.columns:
        whole = f", with {facts.whole_columns:,} of the columns in whole numbers"
    density = facts.nonzeros / max(facts.rows * facts.columns, 1)
    memory = (
        f"{format_size(facts.memory_held)} a rank to hold it on {facts.ranks} rank{'s' * (facts.ranks > 1)}; "
        f"{format_size(facts.memory_least)} to stream it"
    )
    return table(
        [
            ("problem", f"{source}: {facts.sense}imise{whole}; {form}"),
            ("rows", f"{facts.rows:,}"),
            ("columns", f"{facts.columns:,}"),
            ("groups", f"{facts.groups:,}"),
            ("nonzeros", f"{facts.nonzeros:,} (density {density:.3g})"),
            ("|entries|", sizes(facts.entry_range)),
            ("|values|", sizes(facts.value_range)),
            ("|limits|", sizes(facts.limit_range)),
            ("|bounds|", sizes(facts.bound_range)),
            ("memory", memory),
            ("shape", _shape(facts)),
            ("theorem", _theorem(facts)),
        ]
    )


def _shape(facts: Assessment) -> str:
    """Facts, and no verdict: on real problems they do not foretell the time that a solve takes."""
    width = facts.columns / max(facts.rows, 1)
    shape = f"{width:,.0f} columns a row" if width >= 10 else f"{width:.2g} columns a row"
    if facts.tightest_row:
        room = f"{facts.tightest_room:,.0f}" if facts.tightest_room >= 10 else f"{facts.tightest_room:.2g}"
        shape += f"; the tightest, {facts.tightest_row}, has room for {room} of its average entries"
    return shape + "; tall, so if its short columns are slacks, packlp solves the wide dual" * facts.tall


def _theorem(facts: Assessment) -> str:
    if facts.theorem_eps_f is None:
        return "does not apply: it covers packing problems with upper bounds and without groups"
    needs = (
        f"a sample fraction of {facts.sample_fraction:.3g} needs eps_f = {facts.theorem_eps_f:.3g} "
        f"(B = {facts.theorem_room:.6g})"
    )
    if facts.theorem_eps_f >= 1:
        return f"{needs}, so the guarantee is empty. The search for eps_f does not rely on it."
    worth = f"{1 - facts.theorem_eps_f:.1%}"
    return f"{needs}: with probability 1 - 1/n the answer is feasible and worth {worth} of the optimum"
