// The fused sweeps over a tile. kernels/reference.py says the same in NumPy.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "projection.hpp"
#include "subgroups.hpp"
#include "terms.hpp"
#include "tile.hpp"

namespace packlp {

// The allowances are half of those in model/limits.py, so that a checker who adds in another order agrees.
constexpr double kReducedValueAllowance = 0.5e-9;
constexpr double kRoundingAllowance = 0.5e-13;
constexpr double kHugeBound = 1e9;
constexpr double kBoundTolerance = 1e-9;
constexpr double kLeastSpread = 1e-150;

// The places in a vector of sums. A x and |A| |x| follow.
enum Sum : std::uint8_t { kEarnings, kEarningsSize, kRunsAway, kStrays, kValue, kValueSize, kSums };

inline void reduce(const Tile& tile, Strip strip, const double* prices, double worth, double* reduced) {
    by_column<Product>(tile.matrix, strip, prices, reduced);
    const double* values = tile.values + strip.first;
    for (Index j = 0; j < strip.size; ++j) reduced[j] = (worth * values[j]) - reduced[j];
}

// Zero the reduced values that are only rounding on columns with a huge bound, or none. True if one runs
// away.
inline bool forgive_rounding(const Tile& tile, const Walk& walk, const double* prices, double worth,
                             double* reduced) {
    bool runs_away = false;
    const auto check = [&](const Group& group) {
        for (Index j = group.first; j < group.last; ++j) {
            const double distance = reduced[j] > 0 ? smaller(group.upper[j], group.most) : -group.lower[j];
            if (reduced[j] == 0 || distance < kHugeBound) continue;
            const Index column = walk.strip.first + j;
            if (worth != 0 && tile.terms.is_curved(column)) continue;
            double terms = 0;
            by_column<Absolute>(tile.matrix, {column, 1}, prices, &terms);
            terms += std::abs(worth * tile.values[column]);
            const bool endless = distance == kInfinity;
            if (std::abs(reduced[j]) < (endless ? kReducedValueAllowance : kRoundingAllowance) * terms)
                reduced[j] = 0;
            runs_away = runs_away || (endless && reduced[j] != 0);
        }
    };
    if (walk.is_grouped()) {
        walk.each_group(check);
    } else {
        check(walk.unlimited(0, walk.strip.size));
    }
    return runs_away;
}

// What the choice and the scores of a strip work in.
struct Workspace {
    Scratch<double> first, second, third;
    std::vector<Index> order;
    Nesting nesting;
};

inline void choose_all(const Walk& walk, const double* reduced, double* __restrict x, Workspace& work) {
    const double *lower = walk.lower, *upper = walk.upper;
    if (!walk.is_grouped()) {
        for (Index j = 0; j < walk.strip.size; ++j) x[j] = threshold(reduced[j], lower[j], upper[j]);
        return;
    }
    std::copy_n(lower, walk.strip.size, x);
    walk.each_group([&](const Group& group) {
        if (group.is_limited()) return choose(group, reduced, x, work.order);
        for (Index j = group.first; j < group.last; ++j) x[j] = threshold(reduced[j], lower[j], upper[j]);
    });
}

inline void add_products(const double* a, const double* b, Index size, double& sum, double& magnitude) {
    double total = 0, absolute = 0;
#pragma omp simd reduction(+ : total, absolute)
    for (Index j = 0; j < size; ++j) {
        total += a[j] * b[j];
        absolute += std::abs(a[j] * b[j]);
    }
    sum += total;
    magnitude += absolute;
}

// Fills x with the best choice, and adds what it earns. True if a column with a term runs away.
inline bool earn(const Tile& tile, Walk& walk, bool is_curved, const double* reduced, double* x,
                 Workspace& work, double& earnings, double& size) {
    bool runs_away = false;
    if (is_curved) {
        runs_away = respond(tile, walk, reduced, x);
        const Total terms = terms_at(tile, walk.strip, x);
        earnings += terms.value, size += terms.size;
    } else {
        if (walk.has_subgroups()) work.nesting.bound_choice(walk, reduced);
        choose_all(walk, reduced, x, work);
        if (walk.has_subgroups()) walk.widen();
    }
    add_products(reduced, x, walk.strip.size, earnings, size);
    return runs_away;
}

inline bool strays(const Walk& walk, const double* x) {
    Index outside = 0;
    for (Index j = 0; j < walk.strip.size; ++j) {
        outside +=
            static_cast<Index>(!(larger(walk.lower[j] - x[j], x[j] - walk.upper[j]) <= kBoundTolerance));
    }
    const auto check = [&](const Span& span, double least, double most) {
        const double sum = one(span.sum(x));
        // A large sum cannot be nearer its limit than its own rounding.
        const double allowed = kBoundTolerance + (2 * std::numeric_limits<double>::epsilon() * std::abs(sum));
        outside += static_cast<Index>(larger(least - sum, sum - most) > allowed);
    };
    walk.each_group([&](const Group& group) { check(group, group.least, group.most); });
    if (walk.has_subgroups()) {
        walk.each_subgroup([&](const Group&, const Subgroup& part) {
            check({part.first, part.last, part.last}, part.least, part.most);
        });
    }
    return outside > 0;
}

inline bool strays(const Tile& tile, const double* x) {
    Scratch<double> space;
    for (Walk walk(tile); walk.next();) {
        if (strays(walk, space.copy_of(x + walk.strip.first, walk.strip.size))) return true;
    }
    return false;
}

// The columns `without` are 0 in x. A term need not be 0 there, so theirs are left out.
inline void tally(const Tile& tile, Strip strip, const double* x, Places without, bool is_signed,
                  double* sums) {
    add_products(tile.values + strip.first, x, strip.size, sums[kValue], sums[kValueSize]);
    if (tile.terms.any()) {
        const Total terms = terms_at(tile, strip, x, without);
        sums[kValue] += terms.value, sums[kValueSize] += terms.size;
    }
    by_row<Product>(tile.matrix, strip, x, sums + kSums);
    if (is_signed) by_row<Absolute>(tile.matrix, strip, x, sums + kSums + tile.matrix.rows);
}

// A whole tile, whatever x has in the columns `without`. True if the others are whole numbers.
inline bool tally_rest(const Tile& tile, const double* x, Places without, bool is_signed, double* sums) {
    Scratch<double> space;
    Index fractions = 0, next = 0;
    for (Walk walk(tile); walk.next();) {
        const Strip strip = walk.strip;
        double* rest = space.copy_of(x + strip.first, strip.size);
        const Index before = next;
        for (; next < without.count && without.at[next] < strip.first + strip.size; ++next)
            rest[without.at[next] - strip.first] = 0;
        for (Index j = 0; j < strip.size; ++j)
            fractions += static_cast<Index>(rest[j] != std::nearbyint(rest[j]));
        tally(tile, strip, rest, {without.at + before, next - before}, is_signed, sums);
    }
    return fractions == 0;
}

inline void score_all(const Walk& walk, const double* reduced, const double* spread, const double* x,
                      double* __restrict scores, Workspace& work) {
    const Index size = walk.strip.size;
    const double *lower = walk.lower, *upper = walk.upper;
    if (walk.is_grouped()) {
        double* lows = work.first.sized(size);
        double* highs = work.second.sized(size);
#pragma omp simd
        for (Index j = 0; j < size; ++j) {
            const double low = reduced[j] - spread[j], high = reduced[j] + spread[j];
            lows[j] = x[j] > lower[j] ? low : kInfinity;
            highs[j] = x[j] < upper[j] ? high : -kInfinity;
            scores[j] = kInfinity;
        }
        const Ranges ranges{reduced, spread, lows, highs};
        double* within = walk.has_subgroups() ? work.third.copy_of(scores, size) : nullptr;
        if (within != nullptr) score_subgroups(walk, ranges, x, lows, highs, within);
        walk.each_group([&](const Group& group) { score(group, ranges, x, scores); });
        for (Index j = 0; within != nullptr && j < size; ++j) scores[j] = smaller(scores[j], within[j]);
        return;
    }
#pragma omp simd
    for (Index j = 0; j < size; ++j) {
        const double share = reduced[j] / spread[j];
        scores[j] = smaller(x[j] < upper[j] ? -share : kInfinity, x[j] > lower[j] ? share : kInfinity);
    }
}

struct Pricing {
    const double* prices;
    double worth;
    bool is_signed;
    bool is_held;  // x is given, and not chosen
    bool tallies;
    const double* variance;  // of each price, if columns are to be picked
    const double* drift;     // or none
};

// The pass. Returns how many columns were picked; those stay out of the value and the load.
inline Index price(const Tile& tile, const Pricing& pricing, double* x, double* sums, std::int32_t* places,
                   double* picked_scores) {
    Scratch<double> reduced_space, best_space, held_space, spread_space, score_space;
    Workspace work;
    Index picked = 0;
    const bool is_curved = pricing.worth != 0 && tile.terms.any();
    for (Walk walk(tile); walk.next();) {
        const Strip strip = walk.strip;
        const Index before = picked;
        double *reduced = reduced_space.sized(strip.size), *spare = best_space.sized(strip.size);
        double* own = pricing.is_held ? held_space.copy_of(x + strip.first, strip.size) : spare;
        reduce(tile, strip, pricing.prices, pricing.worth, reduced);
        if (tile.has_huge_bounds && forgive_rounding(tile, walk, pricing.prices, pricing.worth, reduced)) {
            sums[kRunsAway] += 1;
        }
        if (earn(tile, walk, is_curved, reduced, spare, work, sums[kEarnings], sums[kEarningsSize])) {
            sums[kRunsAway] += 1;
        }
        if (!pricing.is_held) std::copy_n(own, strip.size, x + strip.first);
        if (pricing.is_held && strays(walk, own)) sums[kStrays] += 1;
        if (pricing.variance != nullptr) {
            double *spread = spread_space.sized(strip.size), *scores = score_space.sized(strip.size);
            by_column<Squares>(tile.matrix, strip, pricing.variance, spread);
            for (Index j = 0; j < strip.size; ++j) spread[j] = std::sqrt(spread[j]) + kLeastSpread;
            if (pricing.drift != nullptr) {
                by_column<Absolute>(tile.matrix, strip, pricing.drift, scores);
                for (Index j = 0; j < strip.size; ++j) spread[j] += scores[j];
            }
            if (is_curved) add_slopes(tile, strip, own, reduced);
            score_all(walk, reduced, spread, own, scores, work);
            picked += list(0, strip.size, strip.first, places + picked,
                           [=](Index j, const auto& read) { return read(scores + j) <= 1; });
            for (Index k = before; k < picked; ++k) {
                picked_scores[k] = scores[places[k] - strip.first];
                own[places[k] - strip.first] = 0;
            }
        }
        if (pricing.tallies)
            tally(tile, strip, own, {places + before, picked - before}, pricing.is_signed, sums);
    }
    return picked;
}

// The smoothed pass: x is the projection of centre + step * weight * reduced value.
inline Smoothed smooth(const Tile& tile, const Smoothing& smoothing, double* x, double* load,
                       const MoverList& list) {
    if (smoothing.worth != 0 && tile.terms.any()) return smooth_curved(tile, smoothing, x, load, list);
    Scratch<double> wish_space;
    Projection projection;
    Nesting nesting;
    Smoothed found;
    for (Walk walk(tile); walk.next();) {
        const auto [first, size] = walk.strip;
        const double *centre = smoothing.centre + first, *weights = smoothing.weights + first;
        const double* values = tile.values + first;
        double *wish = wish_space.sized(size), *own = x + first;
        reduce(tile, walk.strip, smoothing.prices, smoothing.worth, wish);
        for (Index j = 0; j < size; ++j) wish[j] = centre[j] + (smoothing.step * weights[j] * wish[j]);
        if (walk.has_subgroups()) nesting.bound_projection(walk, wish);
        projection.project(walk, wish, own);
        if (walk.has_subgroups()) walk.widen();
        const auto [movers, runs] =
            nesting.list_movers(walk, projection, own, list.places + found.movers, list.sizes + found.runs);
        found.movers += movers, found.runs += runs;
        double value = 0, distance = 0;
        const Index length = size;
#pragma omp simd reduction(+ : value, distance)
        for (Index j = 0; j < length; ++j) {
            value += values[j] * own[j];
            distance += (own[j] - centre[j]) * (own[j] - centre[j]) / weights[j];
        }
        found.value += value;
        found.distance += distance / smoothing.step;
        by_row<Product>(tile.matrix, walk.strip, own, load);
    }
    return found;
}

// How far each column can move, and the weight of the proximal step: a group's width over its largest value.
inline void weigh(const Tile& tile, const double* inverse_room, double worth, double least_value,
                  double largest_cost, double* widths, double* weights) {
    const auto size_of = [=](double value) { return std::abs(larger(worth * value, -largest_cost)); };
    for (Walk walk(tile); walk.next();) {
        const auto [first, size] = walk.strip;
        const double* values = tile.values + first;
        double *width = widths + first, *weight = weights + first;
        by_column<Largest>(tile.matrix, walk.strip, inverse_room, width);
        for (Index j = 0; j < size; ++j) {
            const double room = walk.upper[j] - walk.lower[j];
            const double reach = smaller(room, width[j] > 0 ? 1 / width[j] : kInfinity);
            width[j] = reach < kInfinity ? reach : 1.0;
            weight[j] = larger(width[j], kLeastSpread) / (size_of(values[j]) + least_value);
        }
        walk.each_group([&](const Group& group) {
            if (!group.is_limited() && !walk.has_subgroups()) return;
            double widest = 0, dearest = 0;
            for (Index j = group.first; j < group.last; ++j) {
                widest = larger(widest, width[j]);
                dearest = larger(dearest, size_of(values[j]));
            }
            widest = clip(group.most - group.floor, 0.0, widest);
            for (Index j = group.first; j < group.last; ++j) {
                width[j] = smaller(width[j], widest);
                weight[j] = larger(widest, kLeastSpread) / (dearest + least_value);
            }
        });
    }
}

struct Unpriced {
    double value_sum = 0, earnings = 0, earnings_size = 0;
};

// The sum of |c|, and what the best x earns at prices of 0.
inline Unpriced unpriced(const Tile& tile) {
    Scratch<double> space, value_space;
    Workspace work;
    Unpriced found;
    for (Walk walk(tile); walk.next();) {
        const Index size = walk.strip.size;
        const double* values = value_space.copy_of(tile.values + walk.strip.first, size);
        double *x = space.sized(size), total = 0;
#pragma omp simd reduction(+ : total)
        for (Index j = 0; j < size; ++j) total += std::abs(values[j]);
        found.value_sum += total;
        if (earn(tile, walk, tile.terms.any(), values, x, work, found.earnings, found.earnings_size)) {
            found.earnings = kInfinity;
        }
    }
    return found;
}

// Add up |A| and count its stored entries, by row. Returns the least entry, if that is below 0.
inline double survey(const Matrix& matrix, double* __restrict sums, double* __restrict counts) {
    double least = 0;
    matrix.typed([&](const auto* data) {
        if (matrix.layout == Layout::kSparse) {
            const Index entries = matrix.indptr[matrix.columns];
#pragma omp simd reduction(min : least)
            for (Index p = 0; p < entries; ++p) least = smaller<double>(data[p], least);
            const std::int32_t* rows = matrix.indices;
            for (Index p = 0; p < entries; ++p) {
                const Index row = rows[p];
                sums[row] += std::abs(static_cast<double>(data[p]));
                counts[row] += 1;
            }
            return;
        }
        for (Index i = 0; i < matrix.rows; ++i) counts[i] += static_cast<double>(matrix.columns);
        if (matrix.layout == Layout::kRowsAdjacent) {
            for (Index j = 0; j < matrix.columns; ++j) {
                const auto* column = data + (j * matrix.stride);
#pragma omp simd reduction(min : least)
                for (Index i = 0; i < matrix.rows; ++i) {
                    sums[i] += std::abs(static_cast<double>(column[i]));
                    least = smaller<double>(column[i], least);
                }
            }
            return;
        }
        for (Index i = 0; i < matrix.rows; i += dense::kLines) {
            const auto at = [&](Index more) {
                return data + (std::min(i + more, matrix.rows - 1) * matrix.stride);
            };
            const auto *a = at(0), *b = at(1), *c = at(2), *d = at(3);
            double p = 0, q = 0, r = 0, s = 0;
#pragma omp simd reduction(+ : p, q, r, s) reduction(min : least)
            for (Index j = 0; j < matrix.columns; ++j) {
                const double e = a[j], f = b[j], g = c[j], h = d[j];
                p += std::abs(e), q += std::abs(f), r += std::abs(g), s += std::abs(h);
                least = smaller(smaller(smaller(e, f), smaller(g, h)), least);
            }
            const std::array<double, dense::kLines> totals{p, q, r, s};
            for (Index more = 0; more < std::min(dense::kLines, matrix.rows - i); ++more)
                sums[i + more] += totals[more];
        }
    });
    return least;
}

}  // namespace packlp
