// The Hessian of the smoothed dual, from its movers: the sum over runs of B W B', where W holds the
// weights, and B is the run's columns, less their weighted mean if there are several.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <utility>
#include <vector>

#include "tile.hpp"

namespace packlp {

struct Curvature {
    Matrix matrix;
    const double* values = nullptr;
    const double* weights = nullptr;
    const std::int64_t* sizes = nullptr;
    Index runs = 0;

    template <class Visit>
    void each_run(const Visit& visit) const {
        for (Index run = 0, first = 0; run < runs; first += sizes[run++]) visit(first, sizes[run]);
    }
};

// Movers where they lie in their tile, whose columns have these weights.
struct Listed {
    const std::int32_t* places;
    const std::int64_t* sizes;
    Index runs;
    const double* weights;

    // Call `visit(places, size, weight_of)` for each run. `weight_of(k)` is what a mover's diagonal gets.
    template <class Visit>
    void each_run(const Visit& visit) const {
        const std::int32_t* own = places;
        for (Index run = 0; run < runs; own += sizes[run++]) {
            double sum = 0;
            for (Index k = 0; k < sizes[run]; ++k) sum += weights[own[k]];
            const double share = sizes[run] > 1 ? 1 / sum : 0.0;
            visit(own, sizes[run],
                  [=](Index k) { return weights[own[k]] * larger(1 - (share * weights[own[k]]), 0.0); });
        }
    }
};

// A column's entries then lie far apart, and it is quicker to go along the rows, over all columns.
inline bool suits_whole_rows(const Matrix& matrix, const Listed& listed) {
    constexpr Index kGain = 8;
    return matrix.layout == Layout::kColumnsAdjacent && kGain * listed.runs > matrix.columns;
}

// Add H's diagonal, as if the movers of a run shared no row.
inline void add_diagonal(const Matrix& matrix, const Listed& listed, double* __restrict out) {
    if (suits_whole_rows(matrix, listed)) {
        std::vector<double> weights(matrix.columns);
        listed.each_run([&](const std::int32_t* places, Index size, const auto& weight_of) {
            for (Index k = 0; k < size; ++k) weights[places[k]] = weight_of(k);
        });
        return by_row<Squares>(matrix, {0, matrix.columns}, weights.data(), out);
    }
    matrix.typed([&](const auto* data) {
        listed.each_run([&](const std::int32_t* places, Index size, const auto& weight_of) {
            for (Index k = 0; k < size; ++k) {
                const double weight = weight_of(k);
                matrix.each_entry(data, places[k], [&](Index row, double a) { out[row] += weight * a * a; });
            }
        });
    });
}

// Keep each run with the chance `floor` + its diagonal times `rates`, and weigh it up by as much. Chances are
// added up, and a run is kept whenever they pass a whole number. Returns how many movers and runs are left.
inline std::pair<Index, Index> thin(const Matrix& matrix, const Listed& listed, const double* rates,
                                    double floor, std::int32_t* places, std::int64_t* sizes,
                                    double* weights) {
    Index movers = 0, runs = 0;
    double credit = 0.5;
    std::vector<double> leverages(floor < 1 && suits_whole_rows(matrix, listed) ? matrix.columns : 0);
    if (!leverages.empty()) by_column<Squares>(matrix, {0, matrix.columns}, rates, leverages.data());
    matrix.typed([&](const auto* data) {
        listed.each_run([&](const std::int32_t* own, Index size, const auto& weight_of) {
            double chance = floor;
            for (Index k = 0; k < size && floor < 1; ++k) {
                double leverage = 0;
                if (!leverages.empty()) {
                    leverage = leverages[own[k]];
                } else if (matrix.layout == Layout::kRowsAdjacent) {
                    const auto* column = data + (own[k] * matrix.stride);
#pragma omp simd reduction(+ : leverage)
                    for (Index i = 0; i < matrix.rows; ++i) leverage += rates[i] * column[i] * column[i];
                } else {
                    matrix.each_entry(data, own[k],
                                      [&](Index row, double a) { leverage += rates[row] * a * a; });
                }
                chance += weight_of(k) * leverage;
            }
            chance = smaller(chance, 1.0);
            credit += chance;
            if (credit < 1) return;
            credit -= 1;
            std::copy_n(own, size, places + movers);
            for (Index k = 0; k < size; ++k) weights[movers + k] = listed.weights[own[k]] / chance;
            movers += size;
            sizes[runs++] = size;
        });
    });
    return {movers, runs};
}

// out += A J w (A'v - worth * values). With a worth of 0, that is H v.
inline void multiply(const Curvature& curvature, const double* v, double worth, double* out) {
    constexpr Index kWidth = 256;
    const Index usual = usual_length(curvature.sizes, curvature.runs);
    Scratch<double> space, mean_space, weight_space;
    Strip strip;
    for (Index run = 0; run < curvature.runs; strip.first += strip.size) {
        Index last = run;
        for (strip.size = 0; last < curvature.runs && strip.size < kWidth;)
            strip.size += curvature.sizes[last++];
        double* change = space.sized(strip.size);
        by_column<Product>(curvature.matrix, strip, v, change);
        for (Index j = 0; j < strip.size && worth != 0; ++j)
            change[j] -= worth * curvature.values[strip.first + j];
        double* means = mean_space.sized(strip.size);
        const bool trades = strip.size > last - run;
        const double* weights = curvature.weights + strip.first;
        if (trades) weights = weight_space.copy_of(weights, strip.size);  // with room for whole packs
        for (Index j = 0; trades && run < last; j += curvature.sizes[run++]) {
            const Span span{j, j + curvature.sizes[run], j + std::max(curvature.sizes[run], usual)};
            Pack sums{}, masses{};
            span.each_pack([&](Index k, Pack, Lanes inside) {
                const Pack mass = pack_at(weights + k);
                sums += where(inside, mass * pack_at(change + k), Pack{});
                masses += where(inside, mass, Pack{});
            });
            const Pack mean = where(all(span.size()) > all(1), total(sums) / total(masses), Pack{});
            span.each_pack([&](Index k, Pack, Lanes) { put(means + k, mean); });
        }
        run = last;
        for (Index j = 0; j < strip.size; ++j)
            change[j] = (change[j] - (trades ? means[j] : 0.0)) * weights[j];
        by_row<Product>(curvature.matrix, strip, change, out);
    }
}

// A dense F with H = F'F. Row i of A is F's column `slots[i]`, or is left out at -1.
// `out` must be zero.
inline void factor(const Curvature& curvature, const std::int32_t* slots, Index width, double* out) {
    std::vector<double> mean(static_cast<std::size_t>(width));
    curvature.matrix.typed([&](const auto* data) {
        curvature.each_run([&](Index first, Index size) {
            const double* weights = curvature.weights + first;
            double* lines = out + (first * width);
            for (Index k = 0; k < size; ++k) {
                const double root = std::sqrt(weights[k]);
                curvature.matrix.each_entry(data, first + k, [&](Index row, double entry) {
                    if (slots[row] >= 0) lines[(k * width) + slots[row]] += root * entry;
                });
            }
            if (size == 1) return;
            std::fill(mean.begin(), mean.end(), 0.0);
            for (Index k = 0; k < size; ++k) {
                const double root = std::sqrt(weights[k]);
                for (Index i = 0; i < width; ++i) mean[i] += root * lines[(k * width) + i];
            }
            const double mass = std::accumulate(weights, weights + size, 0.0);
            for (Index k = 0; k < size; ++k) {
                const double share = std::sqrt(weights[k]) / mass;
                for (Index i = 0; i < width; ++i) lines[(k * width) + i] -= share * mean[i];
            }
        });
    });
}

// out + out' += H, entry by entry, for short columns. `slots` is as in `factor`.
inline void add_pairs(const Curvature& curvature, const std::int32_t* slots, Index width, double* out) {
    using SparseVector = std::vector<std::pair<Index, double>>;
    SparseVector column, sum;
    std::vector<Index> place_in_sum(static_cast<std::size_t>(width), -1);
    const auto add_square = [&](const SparseVector& entries, double weight) {
        for (std::size_t p = 0; p < entries.size(); ++p) {
            double* line = out + (entries[p].first * width);
            const double scaled = weight * entries[p].second;
            for (std::size_t q = 0; q < p; ++q) line[entries[q].first] += scaled * entries[q].second;
            line[entries[p].first] += scaled * entries[p].second / 2;
        }
    };
    curvature.matrix.typed([&](const auto* data) {
        curvature.each_run([&](Index first, Index size) {
            for (Index j = first; j < first + size; ++j) {
                column.clear();
                curvature.matrix.each_entry(data, j, [&](Index row, double entry) {
                    if (slots[row] >= 0) column.emplace_back(slots[row], entry);
                });
                add_square(column, curvature.weights[j]);
                if (size == 1) return;
                for (const auto& [slot, entry] : column) {
                    if (place_in_sum[slot] < 0) {
                        place_in_sum[slot] = static_cast<Index>(sum.size());
                        sum.emplace_back(slot, 0.0);
                    }
                    sum[place_in_sum[slot]].second += curvature.weights[j] * entry;
                }
            }
            add_square(
                sum, -1 / std::accumulate(curvature.weights + first, curvature.weights + first + size, 0.0));
            for (const auto& item : sum) place_in_sum[item.first] = -1;
            sum.clear();
        });
    });
}

}  // namespace packlp
