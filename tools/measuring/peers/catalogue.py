"""The peers by name."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from . import conic, first_order, linear, networks, whole
from .clock import Clock
from .model import Model


@dataclass(frozen=True)
class Peer:
    label: str
    solve: Callable[[Model, Clock], np.ndarray]
    packages: tuple[str, ...] = ()  # those that only the peers' environment has


PEERS = {
    "simplex": Peer("HiGHS simplex", partial(linear.highs, method="simplex")),
    "ipm": Peer("HiGHS IPX", partial(linear.highs, method="ipm")),
    "hipo": Peer("HiGHS HiPO", partial(linear.highs, method="hipo"), ("highspy-extras",)),
    "sprint": Peer("Clp sprint", partial(linear.clp, sprint=True)),
    "clp": Peer("Clp automatic", partial(linear.clp, sprint=False)),
    "flow": Peer("OR-Tools min-cost flow", networks.min_cost_flow, ("ortools",)),
    "pot": Peer("POT", networks.pot, ("pot",)),
    "clarabel": Peer("Clarabel", conic.clarabel, ("clarabel",)),
    "piqp": Peer("PIQP", conic.piqp, ("piqp",)),
    "pdlp": Peer("PDLP", first_order.pdlp, ("ortools",)),
    "dualip": Peer("DuaLip", first_order.dualip, ("dualip",)),
    "mip": Peer("HiGHS MIP", whole.highs_mip),
    "sat": Peer("CP-SAT", whole.cp_sat, ("ortools",)),
}
GENERAL = ("sprint", "clp", "simplex", "ipm", "hipo")
