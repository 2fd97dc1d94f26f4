"""Options that do not go with what the survey found."""

from __future__ import annotations

import numpy as np

from ..state.run import Run


def check_options(run: Run) -> None:
    terms, options = run.survey.terms, run.options
    if terms and not options.refine:
        raise run.problem.error(
            "--no-refine: the paper's method alone is for linear objectives; leave it out"
        )
    if terms and terms.steep and options.integer:
        raise run.problem.error(
            "--integer cannot go with entropy or a utility, which give every column a fraction; "
            "of the concave terms it takes a ridge alone"
        )


def check_paper_applies(run: Run) -> None:
    """For a run that ends with stage 1."""
    equalities = np.flatnonzero((run.limits.lower == run.limits.upper) & (run.limits.sizes > 0))
    if len(equalities):
        cause = f"{run.problem.name_row(int(equalities[0]))} is an equality, which leaves eps_f no room"
    elif not run.survey.bounded:
        cause = "a column has no upper bound, so thresholding cannot say how much of it to take"
    else:
        return
    raise run.problem.error(
        f"--no-refine: the paper's method alone cannot apply, because {cause}; leave it out"
    )
