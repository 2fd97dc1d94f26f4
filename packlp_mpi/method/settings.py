"""The method's tuning numbers, each with its reason. The promised tolerances are in `model/limits.py`.

Each table says on what it was chosen. A name in brackets is a problem of the benchmark, or a kind of
problem, that takes more work without that rule; `tools/ablate` counts how much.
"""

from __future__ import annotations

from ..model.limits import FEASIBILITY_TOLERANCE
from ..records import record


@record
class AnswerSettings:
    """These follow from the promised tolerances, and from rounding."""

    tolerance: float = FEASIBILITY_TOLERANCE / 2  # so that the promise holds in any order of summing
    loose_gap: float = 1e-4  # who asks for this gap or more wants an early answer, and not a vertex
    spared_share: float = 0.2  # of the gap, which a shortcut may give up [ads at a loose gap, streamed]
    far_bound: float = 1e5  # a bound this far away multiplies a reduced value's rounding past the gap
    price_margin: float = 1e-13  # some hundred roundings, which keep that reduced value on the safe side
    trace: float = 1e-5  # of the largest price; with smaller ones at 0, max-min problems find their bound
    usual_amount: float = 100  # at most, of a column: bounds that are further apart say nothing of x
    least_shrink_factor: float = 0.1  # to shrink further is no answer worth having
    agreement: float = 1e-9  # of stored and recomputed numbers, as a share of their terms' sizes
    largest_number: float = 1e140  # beyond it a square overflows, and no tolerance means anything
    named_rows: int = 10  # a note on a conflict stays readable with so many rows


@record
class BackgroundSettings:
    """For a solver that works in a thread, while the ranks stay ready to stop."""

    poll_seconds: float = 0.1  # a signal is heard at once, and polling costs nothing
    race_poll_seconds: float = 0.005  # a race may be over in a few hundredths of a second
    grace_seconds: float = 1.0  # for a solver that was told to stop to hand in what it has
    bytes_per_entry: int = 110  # what HiGHS and the copies on the way to it take, measured
    bytes_per_column: int = 600


@record
class SampleSize:
    room: int  # columns that a sampled row has room for; ε_f falls with its square root
    most_entries: int  # a sample's solving time grows faster than its entries
    most_columns: int
    least_columns: int


@record
class SampleSettings:
    """Stage 1. Chosen on the paper's instances and on knapsacks, as were the next two tables."""

    alone: SampleSize = SampleSize(2500, 2_000_000, 50_000, 2000)  # ε_f of a few percent
    before_refining: SampleSize = SampleSize(200, 25_000, 600, 200)  # it only has to point the way
    most_rows: int = 128  # with more, a sample before refining sees too little of each
    tie_tolerance: float = 1e-6  # a margin below this share of the column's value is a tie
    perturbation: float = 1e-3  # of each value, to break ties: well above any solver's tolerance
    price_shift: float = 1e-9  # takes the sample's basic columns off the threshold, beyond any rounding
    poor_gap: float = 0.1  # from the paper's method alone, a wider one is explained


@record
class SearchSettings:
    """The search for ε_f. Before refinement there is only its first try."""

    grid: float = 1 / 4096  # so that rounding in the loads, which depends on the ranks, cannot steer it
    largest_first: float = 0.3
    largest: float = 0.5  # to give up more of every row costs more than to repair the few that overflow
    resolution: float = 0.002  # the share of the objective that is not worth another try
    tries: int = 10


@record
class RepairSettings:
    waste: float = 0.002  # the share of the objective that is not worth another pass
    bins: int = 64  # each pass narrows every overfull row's cutoff down to one of them
    most_passes: int = 4  # 64^4 bins resolve about as much as a float32
    perturbation: float = 0.02  # tells apart the columns that are worth the same
    fill_columns: int = 20_000  # what one rank fills or searches in well under a second
    fill_entries: int = 200_000


@record
class PilotSettings:
    """Chosen on the generated problems, in memory and streamed."""

    fraction: float = 0.1  # its steps then cost about as much as those on the working set that it leaves
    balance: float = 2.5  # half the working set's factor, measured, times its greater cost for a column
    most_columns: int = 2_000_000  # then a second pilot, drawn from the doubtful columns, does more
    tied_per_row: int = 700  # so many tied columns can make up for the noise of all the others
    least_columns: int = 100_000  # a smaller problem takes its steps on all columns
    least_per_row: int = 5  # with fewer columns or entries for each row, its prices are noise
    least_entries: int = 300
    neighbours: int = 8  # are drawn together, because they share a cache line in every row
    largest_step: float = 1e3  # ties have no sampling error, so nothing else would end it
    cheap_weight: float = 5e6  # entries, a column counting for ten, whose copy costs about a pass [paper]
    deviations: float = 3.0  # of a sample's errors; a column missed beyond them costs less than the gap
    scarce_room: float = 5000  # a row with room for fewer of its entries may be scarce in a sample
    scarce_margin: float = 3.0  # times the noise, in such a row's doubtful columns [sparse]
    bisections: int = 7  # find its radius to an eighth [streamed matching]
    widening: float = 1.8  # of the radii, where that is cheap [transport]
    tied_widening: float = 2.3  # if ties stay out; at 1.8, one of thousands of rows often has too few
    least_typical: float = 0.3  # of its movers, taken to stand for columns that were not drawn [fair]
    fill: float = 0.8  # of memory, at which a later pilot aims
    tied_excess: float = 12.0  # times enough tied columns, past which most stay out [streamed matching]
    least_saving: float = 2.5  # a second pilot pays if the working set is so many times its size [paper]
    least_gain: float = 0.8  # one that leaves this share of the doubtful columns is the last
    perturbation: float = 1e-4  # of values, if ties exceed memory; it costs about its square


@record
class WorkingSetSettings:
    """Chosen on the generated problems, streamed and a day later."""

    memory_share: float = 0.9  # the rest is for the core LP and the Newton system
    copies: int = 2  # of its entries: its own, and those of two active sets or a face
    bytes_per_column: int = 230  # measured where most columns tie
    largest_share: float = 0.5  # of the columns; to copy more gains nothing [charging]
    glanced_tiles: int = 8  # one in so many tells whether a copy would pay
    gap_share: float = 0.5  # the rest is for the columns that it misses
    open_share: float = 0.3  # of a rank's capacity, which its first tiles may take [sorted columns]
    linking_share: float = 0.01  # of a tile's columns [max-min]
    shrinking_loss: float = 0.2  # if scaling all of x loses more, cutting row by row is worth a pass
    tied_score: float = 1e-3  # scores nearer than this are rationed by chance [charging in little memory]
    start_radius: float = 0.05  # of stored prices: a few times what a day changes
    start_step: float = 30.0  # σ, which smooths over about that much
    new_radius: float = 3.0  # of a new row's price, which is a guess
    held_back_growth: float = 8.0  # of the radius of a row whose price wanted out; flat from 4 to 16
    box_looseness: float = 8.0  # prices that leave this many radii call for other columns
    far_price: float = 1e6  # times its scale, which suggests that there is no answer; max-min needs over 1e4
    trusted_tries: int = 3  # working sets that follow the samples' radii [matching in little memory]
    broad_radius: float = 0.4  # of a price, after those: it leaves the choice of columns to memory
    patience: int = 8  # working sets in a row that may gain nothing
    threaded_entries: int = 200_000  # on fewer, waking a thread takes longer than the sweep


@record
class ProximalSettings:
    """Chosen on the whole benchmark and on random mixtures, as were the next three tables.

    At the step σ a column goes from bound to bound as its reduced value moves by 1/σ of its value.
    """

    first_step: float = 1.0
    warm_step: float = 4.0  # from prices that are off by some tenths [quantile]
    start_sharpness: float = 4.0  # the first smoothing is a quarter of the radius [charging]
    largest_first_step: float = 1e3  # a wrong radius must not leave Newton without curvature
    growth: float = 3.0  # of σ after a step that converged (Li, Sun and Toh)
    fast_growth: float = 8.0  # if that took no more than `easy_steps` [transport]; and its fall after failure
    easy_steps: int = 3  # Newton steps
    largest_step: float = 1e7  # σ times the rounding of a reduced value must stay below the tolerance on x
    most_steps: int = 60  # or cores; several times what any known problem takes
    patience: int = 3  # tries in a row at one thing, such as a price on the edge of the outer box
    least_value: float = 0.05  # of the mean, added to each value so that no weight is infinite
    few_valued: float = 0.1  # of the columns; if no more have a value, the rows give the others one [regions]
    cost_range: float = 1e3  # a cost this far above the low ones forbids, and says nothing of scale
    closed_room: float = 1e-5  # of an average entry; a row with less is closed [matching]
    closing_margin: float = 1.001  # takes its best column clear of the threshold, even if perturbed
    radius_growth: float = 3.0  # every trust region reaches thrice the last move, so that it keeps up
    radius_fall: float = 0.1  # and falls by no more in a step: a price may just have rested [chicago]
    least_coherence: float = 0.005  # the next move need not cancel out as well as the last [delays]
    copied_share: float = 0.35  # with more movers than this, nearly all columns would be active
    restoring_step: float = 10.0  # the largest σ of the step that makes x feasible
    largest_margin: float = 0.01  # of a row's load, by which that step aims inside the limits
    answer_spacing: float = 4.0  # times the work, before the next such step; so all cost a small share
    answer_gain: float = 0.1  # of the gap, to which a feasible x must promise to bring it
    least_gap: float = 1e-10  # proximal steps get no nearer for rounding
    patience_in_work: float = 1.5  # sifting may cost so many times the steps so far; flat from 1 to 3
    crawling_patience: float = 3.5  # the same, once a step neither converges nor repays as much [traffic]


@record
class NewtonSettings:
    most_steps: int = 12  # then recentring helps more than another step; 7 does as well
    decrement_share: float = 0.01  # of the squared distance moved: Rockafellar's relative criterion
    ridge: float = 1e-10  # of the diagonal, for rows that repeat
    least_curvature: float = 1e-6  # of what all columns would give, for a row without movers [networks]
    prediction_damping: float = 1e-3  # prices stay put along directions that the movers do not fix [ads]
    surprise: float = 1.5  # a row overshot if it had so much more curvature than the Hessian [matching]
    ample_movers: float = 3.0  # for each row: then the Hessian has curvature in all directions [quantile]
    pinned_share: float = 0.1  # of the distance moved, which held-back prices may leave ungained [traffic]
    timid_slope: float = 0.5  # a step that leaves this share of the slope was damped too much [max-min]
    residual_share: float = 0.03  # conjugate gradients need be no better than the sampled Hessian
    first_iterations: int = 20  # their usual count, until one is seen
    most_iterations: int = 500  # by then the direction is good enough for a line search
    sampled_per_row: int = 20  # movers in the Hessian, whose error is about the root of rows over movers
    sampled_entries: int = 300_000  # long columns get fewer, or the Hessian outweighs the sweep [roads]
    least_sampled: int = 1000  # these cost no more than the call [few rows]
    exact_sampling: int = 5  # times as many, to gain ten digits in a few steps [smooth_ads]


@record
class WorkSettings:
    """Nanoseconds on one core, measured. Only the ratios matter."""

    step: float = 400_000  # the interpreter's part of a sweep, and of a conjugate gradient iteration
    iteration: float = 90_000
    row: float = 15  # for each row in an iteration, or each cell of a dense matrix
    column: float = 12
    entry: float = 2
    product: float = 0.035  # a multiplication in a dense factor
    core_column: float = 110  # in an iteration of the interior point method
    pivot: float = 2000  # of the network simplex method
    cached_arcs: int = 25_000  # with more in its trees, a pivot takes longer in proportion [delivery]
    moment: float = 2e8  # nobody stops shorter work, which so needs no thread and no answer on the way


@record
class CoreSettings:
    moves_per_row: float = 2  # with no more columns to move, sifting may begin at once [pictures, lalonde]
    first_sweeps: int = 130  # what the way by proximal steps costs at least, which that must beat [airline]
    resumed_gap: float = 1e-3  # the most that the x of a working set is taken to be off
    columns_per_row: float = 6  # join a core at a time; twice as many gain nothing
    cheap_work: float = 2e5  # and as many more as take so long in an iteration
    whole_network: int = 200_000  # columns, whose copy costs less than the rounds that it saves [movielens]
    dense_share: float = 0.7  # of the binding rows, which a factor's dense part usually has
    most_dense_rows: int = 6000  # an iteration then takes seconds, and simplex has the better chance
    tied_iterations: int = 90  # what ties add to sifting by the interior point method [placement]
    few_rows: int = 400  # with no more, HiGHS confirms a vertex at next to no cost
    shortlist: int = 8  # columns that each row nominates [lalonde]
    joining_per_violator: int = 4  # near the end, few join [buses]
    joining_growth: float = 1.5  # each round, so that a poor guess at the moves costs few rounds [pursuit]
    first_radius: float = 16.0  # times the price scale, where nothing is known [nw04, t0331-4l]
    whole_radii: float = 100.0  # times the radius, if all columns are in the core
    least_radius: float = 0.01  # of the price scale, with ties [commuters]
    pinpoint: float = 1e-6  # that without ties; and the radius's share in a pass that seeks only violators
    edge: float = 0.02  # an interior point's price within this share of the box from its end is held back
    near_gap: float = 1e-4  # from here on, few columns are missing
    rough_share: float = 0.05  # of what those may gain, to which a core is first solved [buses]
    rough_gap: float = 0.1  # that gain counts for no more
    face_rounds: int = 8  # of sifting on a face; traffic takes five, and the true values then take over
    face_gap: float = 1e-8  # at which an interior point nearly always shows the optimal face
    face_residual: float = 1e-5  # of a row; a point that misses it by more has not found the face
    cancelling: float = 1e-4  # of its terms: a value nearer to 0 is measured against that
    start_depth: float = 3.0  # inside the bounds; a tenth or thrice as much costs a tenth more iterations
    interior_patience: int = 8  # iterations in which the error must fall by a tenth
    pushed_columns: int = (
        1000  # surplus movers that HiGHS pushes to their bounds faster than a tilt [chicago]
    )
    tolerance: float = 1e-10  # the tightest that HiGHS accepts
    at_bound: float = 1e-11  # of a column's width; to move it so little moves no row by its tolerance
    steps_per_variable: int = 20  # simplex that takes more is cycling


@record
class ConcaveSettings:
    """Chosen on the benchmark's concave problems, in memory and streamed."""

    near_gap: float = 1e-2  # from here Newton's method needs no proximal term, if every column has a term
    leap: float = 10.0  # it tries that once σ is within this factor of where terms take over [smooth_ads]
    leap_length: float = 1e9  # times that σ, which leaves x no memory of the centre
    polishing_steps: int = 4  # after the gap has closed, to end on an exact step
    polished_share: float = 1e-3  # of the gap: the error in x is about the root of that in the objective
    forbidding_price: float = 1e3  # of its scale: above what others pay, and inside the far box
    closing_margin: float = 2.0  # of closed rows' prices, which then shut out columns that no sample has seen
    most_rounds: int = 30  # of samples, where those in doubt exceed the memory; and of steps on each
    sampled_share: float = 0.04  # of the columns; steps on such a sample cost about as much as a pass
    sample_accuracy: float = 0.01  # of what the step gains; the sample's own error is about as large
    scarce_room: float = 20  # entries; a rough step can leave a row with less overfull severalfold
    sample_step: float = 300  # times the σ at which terms take over; at 5, prices overshoot twofold
    stake_at_bound: float = 0.05  # of a mover's, for a column in doubt that has yet to move [streamed ridge]
    sample_lengths: tuple[float, ...] = (1.0, 0.5, 0.2, 0.05)  # of the change, that a sample is asked for
    least_held: float = 1e-3  # of its share, for a row that the sample has missed all the same
    hubs_per_row: int = 3  # a utility, and a penalty for each limit
    most_failures: int = 6  # steps that did not converge; then the interior point method is the quicker way
    interior_steps: int = 200
    interior_patience: int = 25  # iterations that bring no better point
    interior_accuracy: float = 1e-11  # of the objective's terms
    restarts: int = 4  # each lets the prices go as much further as the first start did
    least_shares: tuple[float, ...] = (1e-3, 1e-6)  # of its due, asked for each column that must not be 0
    utility_bonus: float = 1e-6  # of a value: above HiGHS's tolerance, and below what data is likely to mean


@record
class WholeSettings:
    """HiGHS's presolve and simplex win on these, as measured on Netlib and on small assignments."""

    columns_per_row: int = 60  # with fewer, within the two limits below
    packing_columns_per_row: int = 8
    most_columns: int = 50_000
    most_entries: int = 500_000  # simplex pays for every entry of a dense problem in every pivot
    square: int = 4  # with fewer columns a row, however large
    small: int = 30_000  # entries, a column counting for five


@record
class IntegerSettings:
    """Work limits count nodes and entries, not seconds, so that runs repeat."""

    relaxation_gap_share: float = 1e-3  # rounding needs most of the gap for itself
    integrality_tolerance: float = 1e-7  # HiGHS's feasibility tolerance, within which a vertex is exact
    pool_per_row: int = 70  # columns that may move; chosen on ads with 10,000 campaigns
    least_pool: float = 1e6  # entries, and ten for each column: so many cost a few hundredths of a second
    bytes_per_column: int = 700  # of the pool, with its search, its shared copy and temporaries
    bytes_per_entry: int = 130
    tied_loss: float = 4e-3  # of a column's charge: little beside rounding it, and above --keep's bonus
    least_weight: float = 0.1  # an excess costs this share of an average value, even where the price is 0
    few_fractions: int = 500  # with more, a second's search of a shared core gains little over the rounds
    dearest_share: float = 0.2  # of the pool, in the rows whose room costs most, is searched last
    most_dearest: int = 300_000  # these two were chosen on ads and matching, on up to four ranks
    ridge_steps: tuple[int, int] = (8, 1000)  # that HiGHS may move a column with a ridge, or all together
    freed_per_fractional: float = 1.5  # the first core: the fractional columns, and so many more for each
    least_freed: int = 40
    node_work: int = 1_200_000  # nodes times entries: about a second
    most_nodes: int = 2000
    small_core: int = 160  # HiGHS's sub-MIP heuristics obey no node limit, so larger cores go without
    large_core: int = 600  # beyond it the root alone takes seconds, and seldom betters an answer
    complete_work: float = 2e8  # nodes times entries for a search of the whole problem: about a minute
    node_overhead: int = 1000  # what a node costs however small the problem, in entries
    small_problem: int = 1000  # columns that are searched whole, however few the rows
    large_problem: int = 20_000  # beyond so many short columns, a search of them all does not end
    knapsack_density: float = 0.5  # on denser packing rows no search ends, and cores find as much
    most_branches: int = 50  # searches that follow up answers which hold only within HiGHS's tolerance
    row_margin: float = 1e-7  # for a second search, if HiGHS's answer held only within its tolerance


@record
class LocalSearchSettings:
    """Work counts the entries that a search looks at: 1e7 take 0.05 s in cache, and 0.5 s outside it."""

    work_per_entry: float = 6  # of the problem, in all rounds: half as much misses 0.3% on ads
    least_work: float = 3e6  # for a small problem
    most_work_per_entry: float = 100  # of the pool, which is a small part of a very wide problem
    rounds: int = 3  # each gives the rows to other ranks
    last_rounds: float = 2.5  # the work on the dearest rows
    breadth: int = 8  # columns of a row in one step, and moves in a chain: best at first on ads and matching
    depth: int = 4
    growth: float = 4  # of the breadth by the last round, and with long columns, as on baskets
    slice: float = 2e6  # between two looks at the clock
    cooling_steps: int = 20  # temperatures in one annealing


@record
class ImproveSettings:
    """The ranges span what was best on rail507, knapsacks, assignment, baskets and grocery_coupons."""

    first_work: float = 1.5e8  # of annealing on a small core without --improve: about a second
    long_columns: float = 4  # up to so many times that where columns are long, and an entry costs less
    first_width: float = 80  # the largest neighbourhood then, in smallest ones; less for long columns
    epochs: int = 3  # in which that is spent, and the attempts in each
    attempts: int = 4
    attempt_work: float = 4e7  # with --improve
    work_per_pair: float = 50  # of a column and an entry, so that a tiny neighbourhood is soon done
    least_columns: int = 40  # in a neighbourhood, besides the fractional ones: best on knapsacks
    per_row: tuple[float, float] = (10, 300)  # columns that a neighbourhood takes from each of its rows
    breadth: tuple[float, float] = (32, 160)  # of a step, and the moves in a chain
    depth: tuple[float, float] = (6, 32)
    heat: tuple[float, float] = (0.01, 3)  # the first temperature, in losses of an average priced row
    branching_seconds: float = 0.5  # for HiGHS around some rows
    growth: float = 1.3  # of HiGHS's neighbourhoods
    memory: float = 0.8  # what is left of a method's record after each attempt
    least_share: float = 0.15  # of time for a method that gains nothing, beside 1 more for the best
    shortest_epoch: float = 0.5  # seconds between the ranks' meetings
    longest_epoch: float = 30


@record
class TallSettings:
    least_rows: int = 1000  # with fewer, HiGHS is done within a few hundredths of a second
    rows_per_column: int = 10  # for each structural one, so that the dual is wide
    slack_entries: int = 3  # an absolute value takes two rows, and a loss with a flat middle three
    far_bound: float = 1e6  # a slack's bound so far away stands for none; the last pass checks that
    dense: float = 0.5  # from this density on, a dense dual is swept faster
    bytes_per_entry: int = 50  # the gathered columns, their transpose and the copies between, measured


ANSWER = AnswerSettings()
BACKGROUND = BackgroundSettings()
SAMPLE = SampleSettings()
SEARCH = SearchSettings()
REPAIR = RepairSettings()
PILOT = PilotSettings()
WORKING = WorkingSetSettings()
PROXIMAL = ProximalSettings()
NEWTON = NewtonSettings()
WORK = WorkSettings()
CORE = CoreSettings()
CONCAVE = ConcaveSettings()
WHOLE = WholeSettings()
INTEGER = IntegerSettings()
LOCAL = LocalSearchSettings()
IMPROVE = ImproveSettings()
TALL = TallSettings()
