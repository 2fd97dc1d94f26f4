// A view of some columns, and the walk over it in strips that stay in cache.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "groups.hpp"
#include "matrix.hpp"

namespace packlp {

// One number for each column, or one for all.
struct PerColumn {
    const double* each = nullptr;
    double all = 0;

    [[nodiscard]] double at(Index column) const { return each != nullptr ? each[column] : all; }
    [[nodiscard]] bool is_zero() const { return each == nullptr && all == 0; }

    // Call `work(at)`, where `at(j)` is the number of column `first + j`, and has no branch.
    template <class Work>
    void from(Index first, const Work& work) const {
        if (each == nullptr) return work([number = all](Index) { return number; });
        work([numbers = each + first](Index j) { return numbers[j]; });
    }
};

// The concave terms of the objective: see model/terms.py.
struct Terms {
    PerColumn ridge, target, entropy, prior, utility;
    double power = 0;

    [[nodiscard]] bool any() const { return !(ridge.is_zero() && entropy.is_zero() && utility.is_zero()); }
    [[nodiscard]] bool is_curved(Index j) const { return ridge.at(j) + entropy.at(j) + utility.at(j) > 0; }
};

// Runs of adjacent columns that cover the tile. With none, every column stands alone.
struct Runs {
    Index count = 0;
    const std::int64_t* sizes = nullptr;
    const double* least = nullptr;
    const double* most = nullptr;
};

struct Tile {
    Matrix matrix;
    const double* values = nullptr;
    PerColumn lower, upper;
    Runs runs;
    bool has_huge_bounds = false;
    Terms terms;
    Runs subgroups;  // each within one of `runs`. The least of one is its most, or minus infinity
};

// Some columns of a strip.
struct Subgroup {
    Index first, last;
    double least, most;
};

// A vector that grows to the longest strip, and can be walked in packs.
template <class T>
class Scratch {
  public:
    T* sized(Index size, T filling = T{}) {
        const auto padded = static_cast<std::size_t>(size + kPadding);
        if (items_.size() < padded) items_.resize(padded, filling);
        return items_.data();
    }

    T* copy_of(const T* from, Index size) { return std::copy_n(from, size, sized(size)) - size; }

  private:
    std::vector<T> items_;
};

// The strips of a tile in turn. None splits a group.
class Walk {
  public:
    explicit Walk(const Tile& tile)
        : tile_(tile),
          width_(width_of(tile.matrix)),
          usual_(usual_length(tile.runs.sizes, tile.runs.count)) {}

    bool next() {
        strip.first += strip.size;
        first_run_ = last_run_;
        strip.size = tile_.runs.count > 0 ? 0 : std::min(width_, tile_.matrix.columns - strip.first);
        while (last_run_ < tile_.runs.count && strip.size < width_)
            strip.size += tile_.runs.sizes[last_run_++];
        first_subgroup_ = last_subgroup_;
        for (Index covered = 0; has_subgroups() && covered < strip.size;)
            covered += tile_.subgroups.sizes[last_subgroup_++];
        widen();
        return strip.size > 0;
    }

    // Put other bounds in the place of the strip's, until `widen`.
    void narrow(const double* new_lower, const double* new_upper) {
        lower = floors_ = new_lower, upper = new_upper;
        double* __restrict each = narrow_rooms_.sized(strip.size);
        for (Index j = 0, size = strip.size; j < size; ++j) each[j] = new_upper[j] - new_lower[j];
        rooms = each;
    }

    void widen() {
        lower = view(tile_.lower, same_lower_);
        upper = view(tile_.upper, same_upper_);
        if (is_grouped() && (tile_.lower.each != nullptr || tile_.upper.each != nullptr)) {
            double* __restrict each = room_space_.sized(strip.size);
            for (Index j = 0, size = strip.size; j < size; ++j) each[j] = upper[j] - lower[j];
            rooms = each;
        } else if (is_grouped()) {
            rooms = room_space_.sized(strip.size, tile_.upper.all - tile_.lower.all);
        }
        floors_ =
            tile_.lower.each != nullptr && is_grouped() ? floor_space_.copy_of(lower, strip.size) : nullptr;
    }

    [[nodiscard]] bool has_subgroups() const { return tile_.subgroups.count > 0; }

    [[nodiscard]] bool is_grouped() const { return tile_.runs.count > 0; }
    [[nodiscard]] Index groups() const { return last_run_ - first_run_; }

    template <class Visit>
    void each_group(const Visit& visit) const {
        const Runs& runs = tile_.runs;
        for (Index run = first_run_, first = 0; run < last_run_; first += runs.sizes[run++]) {
            const Span span{first, first + runs.sizes[run], first + std::max(runs.sizes[run], usual_)};
            const double floor = floors_ != nullptr ? one(span.sum(floors_)) : span.size() * tile_.lower.all;
            visit(Group{span, lower, upper, rooms, runs.least[run], runs.most[run], floor});
        }
    }

    // Call `visit(group, subgroup)`.
    template <class Visit>
    void each_subgroup(const Visit& visit) const {
        const Runs& runs = tile_.subgroups;
        Index run = first_subgroup_;
        each_group([&](const Group& group) {
            for (Index first = group.first; first < group.last; first += runs.sizes[run++])
                visit(group, Subgroup{first, first + runs.sizes[run], runs.least[run], runs.most[run]});
        });
    }

    // Some columns of the strip, with no limit on their sum.
    [[nodiscard]] Group unlimited(Index first, Index last) const {
        return {{first, last, last}, lower, upper, rooms, -kInfinity, kInfinity, -kInfinity};
    }

    Strip strip;
    const double* lower = nullptr;
    const double* upper = nullptr;
    const double* rooms = nullptr;  // upper - lower, if there are groups

  private:
    // A strip's entries are used twice, so they should fit the second-level cache, and its vectors the first.
    static Index width_of(const Matrix& matrix) {
        constexpr Index kEntries = 32768, kWidest = 512, kNarrowest = 16, kWidestDense = 2048;
        if (matrix.columns == 0) return kWidest;
        if (matrix.layout == Layout::kColumnsAdjacent) return kWidestDense;  // short runs defeat prefetching
        const Index each =
            matrix.layout == Layout::kSparse ? matrix.indptr[matrix.columns] / matrix.columns : matrix.rows;
        return std::clamp(kEntries / (each + 1), kNarrowest, kWidest);
    }

    const double* view(const PerColumn& bounds, Scratch<double>& same) const {
        return bounds.each != nullptr ? bounds.each + strip.first : same.sized(strip.size, bounds.all);
    }

    const Tile& tile_;
    Index width_, usual_;
    Index first_run_ = 0, last_run_ = 0, first_subgroup_ = 0, last_subgroup_ = 0;
    Scratch<double> same_lower_, same_upper_, room_space_, floor_space_, narrow_rooms_;
    const double* floors_ = nullptr;  // the lower bounds, if they differ
};

}  // namespace packlp
