// A diag(weights) A', factored: sparsely for the first rows of an ordering, and densely for the rest.
//
// A column of the sparse factor enters the later rows just as a column of A does, but with a negative weight.
// So both are kept in one list. Vectors over the rows are in the order of elimination.
#pragma once

#include <algorithm>
#include <numeric>

#include "dense_factor.hpp"
#include "ordering.hpp"

namespace packlp {

class NormalEquations {
  public:
    explicit NormalEquations(const StandardForm& form) : rows_(form.rows), columns_(form.columns) {
        vectorised([&] { order_ = order_rows(form); });
        copy_in_order(form);
        find_factor_pattern();
        list_by_row();
    }

    [[nodiscard]] const Ids& order() const { return order_.rows; }
    [[nodiscard]] Index dense_rows() const { return rows_ - order_.sparse; }
    [[nodiscard]] Index long_columns() const { return static_cast<Index>(long_.size()); }
    [[nodiscard]] Index stored_entries() const { return starts_.back(); }
    [[nodiscard]] double scattered_products() const { return scattered_; }

    // out = A x
    void load(const double* x, double* out) const {
        std::fill_n(out, rows_, 0.0);
        for (Index j = 0; j < columns_; ++j) add_entries(starts_[j], starts_[j + 1], x[j], out);
    }

    // out = A'y
    void charges(const double* y, double* out) const {
        for (Index j = 0; j < columns_; ++j) out[j] = product(starts_[j], starts_[j + 1], y);
    }

    void factor(const double* weights) {
        const Index sparse = order_.sparse;
        if (tail_.size() != dense_rows()) tail_.resize(dense_rows());
        weights_.assign(weights, weights + columns_);
        weights_.resize(columns_ + sparse);
        diagonal_.assign(rows_, 0.0);
        for (Index j = 0; j < columns_; ++j) {
            for (Index p = starts_[j]; p < starts_[j + 1]; ++p)
                diagonal_[indices_[p]] += weights[j] * entries_[p] * entries_[p];
        }
        Doubles line(rows_, 0.0);
        for (Index i = 0; i < rows_; ++i) {
            for (Index use = row_starts_[i]; use < row_starts_[i + 1]; ++use) {
                const auto [j, p] = uses_[use];
                add_entries(p, starts_[j + 1], weights_[j] * entries_[p], line.data());
            }
            if (i < sparse) {
                weights_[columns_ + i] = -inverse_of_pivot(std::exchange(line[i], 0.0), diagonal_[i]);
                for (Index p = starts_[columns_ + i]; p < starts_[columns_ + i + 1]; ++p)
                    entries_[p] = std::exchange(line[indices_[p]], 0.0);
            } else {
                std::copy(line.begin() + i, line.end(), tail_.row(i - sparse) + (i - sparse));
                std::fill(line.begin() + i, line.end(), 0.0);
            }
        }
        add_long_columns();
        tail_.factor(diagonal_.data() + sparse);
    }

    void solve(double* right) {
        const Id* starts = starts_.data() + columns_;
        const double* weights = weights_.data() + columns_;
        for (Index i = 0; i < order_.sparse; ++i)
            add_entries(starts[i], starts[i + 1], weights[i] * right[i], right);
        tail_.solve(right + order_.sparse);
        for (Index i = order_.sparse - 1; i >= 0; --i)
            right[i] = weights[i] * (product(starts[i], starts[i + 1], right) - right[i]);
    }

  private:
    struct Use {
        Id column, place;
    };

    // Whether so many entries end in adjacent rows that vector instructions pay.
    [[nodiscard]] bool ends_adjacent(Index first, Index last) const {
        return last - first > 4 * kPackWidth && indices_[last - 1] - indices_[first + 1] == last - first - 2;
    }

    void add_entries(Index first, Index last, double factor, double* __restrict out) const {
        if (!ends_adjacent(first, last)) {
            for (Index p = first; p < last; ++p) out[indices_[p]] += factor * entries_[p];
            return;
        }
        out[indices_[first]] += factor * entries_[first];
        const Index shift = indices_[last - 1] - (last - 1);
#pragma omp simd
        for (Index p = first + 1; p < last; ++p) out[p + shift] += factor * entries_[p];
    }

    [[nodiscard]] double product(Index first, Index last, const double* vector) const {
        double sum = 0;
        if (!ends_adjacent(first, last)) {
            for (Index p = first; p < last; ++p) sum += entries_[p] * vector[indices_[p]];
            return sum;
        }
        const Index shift = indices_[last - 1] - (last - 1);
#pragma omp simd reduction(+ : sum)
        for (Index p = first + 1; p < last; ++p) sum += entries_[p] * vector[p + shift];
        return sum + (entries_[first] * vector[indices_[first]]);
    }

    void copy_in_order(const StandardForm& form) {
        Ids turn(rows_);
        for (Id i = 0; i < rows_; ++i) turn[order_.rows[i]] = i;
        starts_.assign(form.indptr, form.indptr + columns_ + 1);
        indices_.resize(starts_.back());
        entries_.resize(starts_.back());
        Doubles spread(rows_);
        for (Index j = 0; j < columns_; ++j) {
            for (Index p = starts_[j]; p < starts_[j + 1]; ++p) {
                indices_[p] = turn[form.indices[p]];
                spread[indices_[p]] = form.entries[p];
            }
            const auto first = indices_.begin() + starts_[j], last = indices_.begin() + starts_[j + 1];
            // A group's row comes last in a column, and first in the order.
            if (first != last && *(last - 1) < *first) std::rotate(first, last - 1, last);
            if (!std::is_sorted(first, last)) std::sort(first, last);
            for (Index p = starts_[j]; p < starts_[j + 1]; ++p) entries_[p] = spread[indices_[p]];
        }
    }

    // A pivot's column has the rows of all columns, of A or of the factor, that begin at it.
    void find_factor_pattern() {
        Ids first_at(rows_, -1), next(columns_ + order_.sparse), seen_in(rows_, -1);
        const auto file = [&](Index j) {
            if (starts_[j] < starts_[j + 1])
                next[j] = std::exchange(first_at[indices_[starts_[j]]], static_cast<Id>(j));
        };
        for (Index j = 0; j < columns_; ++j) file(j);
        for (Id i = 0; i < order_.sparse; ++i) {
            for (Id j = first_at[i]; j >= 0; j = next[j]) {
                for (Index p = starts_[j] + 1; p < starts_[j + 1]; ++p) {
                    const Id row = indices_[p];
                    if (std::exchange(seen_in[row], i) != i) indices_.push_back(row);
                }
            }
            std::sort(indices_.begin() + starts_.back(), indices_.end());
            starts_.push_back(static_cast<Id>(indices_.size()));
            file(columns_ + i);
        }
        entries_.resize(indices_.size());
    }

    // Columns that fill much of the dense part are left out of its rows, and multiplied densely.
    void list_by_row() {
        constexpr Index kDenseGain = 5, kShort = 8;
        const auto all_columns = static_cast<Id>(starts_.size() - 1);
        Ids ends(starts_.begin() + 1, starts_.end());
        row_starts_.assign(rows_ + 2, 0);
        for (Id j = 0; j < all_columns; ++j) {
            Id head = starts_[j];
            while (head < ends[j] && indices_[head] < order_.sparse) ++head;
            if (ends[j] - head > larger(dense_rows() / kDenseGain, kShort)) {
                long_.push_back({j, head});
                ends[j] = head;
            }
            for (Index p = starts_[j]; p < ends[j]; ++p) {
                ++row_starts_[indices_[p] + 2];
                scattered_ += static_cast<double>(starts_[j + 1] - p);
            }
        }
        std::partial_sum(row_starts_.begin(), row_starts_.end(), row_starts_.begin());
        uses_.resize(row_starts_.back());
        for (Id j = 0; j < all_columns; ++j) {
            for (Id p = starts_[j]; p < ends[j]; ++p) uses_[row_starts_[indices_[p] + 1]++] = {j, p};
        }
    }

    void add_long_columns() {
        const Index stride = tail_.stride();
        Doubles lines, weights;
        for (Index first = 0; first < long_columns(); first += DenseFactor::kDepth) {
            const Index depth = smaller(DenseFactor::kDepth, long_columns() - first);
            lines.assign(depth * stride, 0.0);
            weights.resize(depth);
            for (Index k = 0; k < depth; ++k) {
                const auto [j, head] = long_[first + k];
                weights[k] = weights_[j];
                for (Index p = head; p < starts_[j + 1]; ++p)
                    lines[(k * stride) + indices_[p] - order_.sparse] = entries_[p];
            }
            tail_.add_squares(lines.data(), weights.data(), 1.0, depth, 0, tail_.size());
        }
    }

    Index rows_, columns_;
    Ordering order_;
    Ids starts_, indices_;       // the columns of A, then those of the sparse factor without their pivots
    Doubles entries_, weights_;  // a factor's column has the weight -1 / pivot
    Ids row_starts_;
    std::vector<Use> uses_, long_;
    Doubles diagonal_;
    DenseFactor tail_;
    double scattered_ = 0;
};

}  // namespace packlp
