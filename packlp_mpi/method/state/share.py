"""Getting a rank's share of the columns ready, within its memory."""

from __future__ import annotations

from ...formats.hdf5.access import Access
from ...model.block import Block
from ...model.memory import MemoryPlan, TooLittleMemory, load_block, plan_memory
from ...model.options import format_size
from ...model.partition import share_of_rank
from ...model.problem import Problem
from ...parallel.ranks import Ranks
from ...parallel.resources import memory_share, private_memory
from ...records import record
from ..passes.survey import take_survey
from .watch import Watch

# Of the memory that is free, a little is left to the system and the page cache.
DEFAULT_BUDGET_SHARE = 0.9


@record
class Share:
    problem: Problem
    plan: MemoryPlan
    first: int  # the number of this rank's first column
    offset: int  # what turns `problem`'s column numbers into the whole problem's
    columns: int  # these three cover all ranks
    entries: int
    streamed: bool
    workspace: int  # of the poorest rank
    in_use: int  # bytes that this rank held when the plan was made

    @property
    def span(self) -> range:
        """This rank's columns, as `problem` numbers them."""
        return range(self.first - self.offset, self.first - self.offset + sum(map(len, self.plan.slabs)))

    def load(self, watch: Watch) -> Block:
        return load_block(self.problem, self.plan, watch.pulse, self.offset)

    def check_unchanged(self, ranks: Ranks) -> None:
        """Refuse a file that was written to since it was opened. Collective."""
        if access := _access(self.problem):
            access.check_unchanged()
        ranks.wait_for_all()


def _access(problem: Problem) -> Access | None:
    """None for a problem in memory."""
    return getattr(problem.matrix, "access", None)


def plan_share(
    problem: Problem,
    ranks: Ranks,
    memory: int | None,
    *,
    own_columns: bool = False,
    one_pass: bool = False,
    in_use: int | None = None,
) -> Share:
    """With `own_columns`, `problem` holds this rank's columns alone. Collective."""
    span = range(problem.columns) if own_columns else share_of_rank(problem, ranks.rank, ranks.size)
    available, origin = memory_share(ranks.count_on_node())
    budget = memory or int(DEFAULT_BUDGET_SHARE * available)
    in_use = private_memory() if in_use is None else in_use
    plan, lack = None, (0, "")
    try:
        plan = plan_memory(problem, span, budget, in_use, one_pass=one_pass)
    except TooLittleMemory as error:
        lack = error.needed, str(error)
    if ranks.count(plan is None) or plan is None:
        # The neediest rank's figure is the one that works.
        _, cause = ranks.fold(lack, max)
        what = (
            f"--memory {format_size(budget)}" if memory else f"{format_size(budget)} a rank, from {origin},"
        )
        raise problem.error(f"{what} is too little: {cause}")
    if access := _access(problem):
        access.plan(streamed=plan.streamed, budget=budget)
    entries = problem.matrix.entries_before(span.stop) - problem.matrix.entries_before(span.start)
    columns, entries, streamed = map(int, ranks.sum([len(span), entries, plan.streamed]))
    if not columns:
        raise problem.error("c is empty: the problem has no columns")
    offset = ranks.count_before(len(span)) if own_columns else 0
    return Share(
        problem,
        plan,
        offset + span.start,
        offset,
        columns,
        entries,
        streamed > 0,
        int(ranks.min(plan.workspace)),
        in_use,
    )


def check_problem(problem: Problem, watch: Watch) -> None:
    """Refuse, in one process and one pass, whatever `solve` would."""
    take_survey(problem, plan_share(problem, Ranks(), None, one_pass=True).load(watch), Ranks())
