"""The rules of stage 2 that exist for speed: how each is switched off, and a problem that then suffers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from math import inf

import numpy as np

from ..problems.families import write_sparse
from .cases import Case, drawn, streamed_matching, workload

METHOD = "packlp_mpi.method"


@dataclass(frozen=True)
class Rule:
    name: str
    target: str  # a setting, or a function
    without: object  # what takes its place
    witness: Case

    @property
    def switch(self) -> dict[str, object]:
        table = "settings." * self.target[0].isupper()
        return {f"{METHOD}.{table}{self.target}": self.without}


def _even_shares(run, sample):
    return np.full(run.problem.rows, sample.columns / run.survey.columns)


ADS, CHARGING, FAIR = workload("ads", 0.2), workload("charging", 0.3), workload("fair", 0.4)
COMMUTERS, TRAFFIC = workload("commuters", 0.2, 1), workload("traffic", 0.2, 2)
QUANTILE, REGIONS, PURSUIT = workload("quantile", 1), workload("regions", 1), workload("pursuit", 0.3)
MATCHING, STREAMED = workload("matching", 0.2), streamed_matching(250)
SPARSE = Case("sparse", partial(write_sparse, rows=1000, columns=2_000_000, seed=0))

RULES = [
    # The pilot and the working set
    Rule("warm step", "PROXIMAL.warm_step", 1, QUANTILE),
    Rule("linking columns", "WORKING.linking_share", -1, drawn(2000)),
    Rule("certain curvature", "start.sampling_error._certain_curvature", lambda *given: 0.0, REGIONS),
    Rule("typical movers", "PILOT.least_typical", 1, FAIR),
    Rule("shares of rows", "start.pilot._shares_of_rows", _even_shares, SPARSE),
    Rule("widening", "PILOT.widening", 1, workload("transport", 0.4)),
    Rule("counted radius", "PILOT.bisections", 0, STREAMED),
    Rule("no broad copy", "WORKING.largest_share", 1, drawn(2013)),
    Rule("loose box", "passes.survey.Survey.looseness", 1.0, QUANTILE),
    # Proximal steps
    Rule("implied values", "PROXIMAL.few_valued", 0, REGIONS),
    Rule("closed rows", "PROXIMAL.closed_room", -1, MATCHING),
    Rule("sharp start", "PROXIMAL.start_sharpness", 0, CHARGING),
    Rule("fast growth", "PROXIMAL.fast_growth", 3, workload("transport", 0.4)),
    Rule("inner margin", "ANSWER.spared_share", 0, workload("ads", 0.2, gap=0.01)),
    Rule("leap", "CONCAVE.leap", 1e-9, workload("smooth_ads", 0.1)),
    # Newton's method
    Rule("first centre", "newton.step._telling_share", lambda *given: 1.0, workload("ads", 0.3, gap=0.01)),
    Rule("predicted prices", "NEWTON.prediction_damping", 1e12, ADS),
    Rule("trust by row", "newton.step.Newton._adapt_trust", lambda *given: None, drawn(2018)),
    Rule("surprise", "NEWTON.surprise", 0, workload("ads", 0.25, 3, gap=0.01)),
    Rule("timid step", "NEWTON.timid_slope", inf, drawn(2023)),
    Rule("held-back step", "NEWTON.pinned_share", inf, drawn(2001)),
    Rule("undamped dense rows", "NEWTON.ample_movers", inf, QUANTILE),
    Rule("least sample", "NEWTON.least_sampled", 0, drawn(2029)),
    Rule("exact sample", "NEWTON.exact_sampling", 1, drawn(2014)),
    Rule("least curvature", "NEWTON.least_curvature", 0, drawn(2012)),
    # The way to a vertex
    Rule("whole network", "CORE.whole_network", 0, drawn(2030)),
    Rule("steps first", "CORE.first_sweeps", inf, drawn(2023)),
    Rule("crawling", "PROXIMAL.crawling_patience", 0, TRAFFIC),
    Rule("costly ties", "CORE.tied_iterations", 0, workload("placement", 0.25)),
    Rule(
        "mending core",
        "refine.schedule.Schedule._core_can_mend",
        lambda *given: False,
        workload("delivery", 0.2, 1),
    ),
    Rule("cancelled cycles", "finish.crossover._without_cycles", lambda *given: None, ADS),
    Rule("implied bounds", "finish.network._loosened", lambda program: program.upper, drawn(2024)),
    Rule("rows with room", "finish.core._may_bind", lambda program: True, COMMUTERS),
    Rule("shortlists", "CORE.shortlist", 1, drawn(2026)),
    Rule("few joiners", "CORE.joining_per_violator", 10**9, drawn(2003)),
    Rule("more joiners", "CORE.joining_growth", 1, PURSUIT),
    Rule("rough cores", "CORE.rough_share", 0, workload("pursuit", 1)),
    Rule("hidden violators", "finish.sifting.Sifting._hides_violators", lambda *given: False, drawn(2025)),
    Rule("tilt", "CORE.pushed_columns", inf, workload("traffic", 0.1)),
]
