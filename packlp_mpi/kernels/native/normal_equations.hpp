// A diag(weights) A', factored: sparsely for the first rows of an ordering, and densely for the rest.
//
// A column of the sparse factor enters the later rows just as a column of A does, but with a negative weight.
// So both are kept in one list. Vectors over the rows are in the order of elimination.
#pragma once

#include <algorithm>
#include <numeric>
#include <utility>

#include "dense_factor.hpp"
#include "ordering.hpp"

namespace packlp {

// Compressed columns or rows, with rising indices in each.
struct Lines {
    Ids starts, indices;
    Doubles entries;

    // out += factor * the entries from `first` to `last`
    void add(Index first, Index last, double factor, double* __restrict out) const {
        const Id* at = indices.data();
        const double* own = entries.data();
        if (are_adjacent(first, last)) {
            out[at[first]] += factor * own[first];
            out[at[last - 1]] += factor * own[last - 1];
            const Index shift = at[first + 1] - (first + 1);
#pragma omp simd
            for (Index p = first + 1; p < last - 1; ++p) out[p + shift] += factor * own[p];
        } else {
            for (Index p = first; p < last; ++p) out[at[p]] += factor * own[p];
        }
    }

    [[nodiscard]] double times(Index line, const double* vector) const {
        Index p = starts[line];
        const Index last = starts[line + 1];
        std::array<double, 4> sums{};
        for (; p + 4 <= last; p += 4) {
            for (Index k = 0; k < 4; ++k) sums[k] += entries[p + k] * vector[indices[p + k]];
        }
        for (; p < last; ++p) sums[0] += entries[p] * vector[indices[p]];
        return (sums[0] + sums[1]) + (sums[2] + sums[3]);
    }

    // But for the ends, and so many that vector instructions pay.
    [[nodiscard]] bool are_adjacent(Index first, Index last) const {
        return last - first > 4 * kPackWidth && indices[last - 2] - indices[first + 1] == last - first - 3;
    }
};

class NormalEquations {
  public:
    explicit NormalEquations(const StandardForm& form) : rows_(form.rows), count_(form.columns) {
        vectorised([&] { order_ = order_rows(form); });
        copy_in_order(form);
        find_factor_pattern();
        plan_products();
    }

    [[nodiscard]] const Ids& order() const { return order_.rows; }
    [[nodiscard]] Index dense_rows() const { return rows_ - order_.sparse; }
    [[nodiscard]] Index long_columns() const { return static_cast<Index>(long_.size()); }
    [[nodiscard]] Index stored_entries() const { return columns_.starts.back(); }
    [[nodiscard]] double scattered_products() const { return scattered_; }

    // out = A x. Products go by rows, whose loops are long enough to be predicted.
    void load(const double* x, double* out) const {
        for (Index i = 0; i < rows_; ++i) out[i] = by_row_.times(i, x);
    }

    // out = A'y
    void charges(const double* y, double* out) const {
        std::fill_n(out, count_, 0.0);
        for (Index i = 0; i < rows_; ++i) by_row_.add(by_row_.starts[i], by_row_.starts[i + 1], y[i], out);
    }

    void factor(const double* weights) {
        weights_.assign(weights, weights + count_);
        weights_.resize(count_ + order_.sparse);
        diagonal_.assign(rows_, 0.0);
        for (Index i = 0; i < rows_; ++i) {
            double sum = 0;
            for (Index p = by_row_.starts[i]; p < by_row_.starts[i + 1]; ++p)
                sum += weights[by_row_.indices[p]] * by_row_.entries[p] * by_row_.entries[p];
            diagonal_[i] = sum;
        }
        factor_sparse_part();
        add_short_columns();
        add_long_columns();
        tail_.factor(diagonal_.data() + order_.sparse);
    }

    void solve(double* right) {
        const Id* starts = columns_.starts.data() + count_;
        const double* weights = weights_.data() + count_;
        for (Index i = 0; i < order_.sparse; ++i)
            columns_.add(starts[i], starts[i + 1], weights[i] * right[i], right);
        tail_.solve(right + order_.sparse);
        for (Index i = order_.sparse - 1; i >= 0; --i)
            right[i] = weights[i] * (columns_.times(count_ + i, right) - right[i]);
    }

  private:
    // A column from one of its entries on.
    struct Rest {
        Id column, first;
    };

    // Transposing twice puts the entries of each column in the order of elimination.
    void copy_in_order(const StandardForm& form) {
        Ids turn(rows_);
        for (Id i = 0; i < rows_; ++i) turn[order_.rows[i]] = i;
        const Index stored = form.indptr[count_];
        by_row_ = {Ids(rows_ + 2, 0), Ids(stored), Doubles(stored)};
        for (Index p = 0; p < stored; ++p) ++by_row_.starts[turn[form.indices[p]] + 2];
        std::partial_sum(by_row_.starts.begin(), by_row_.starts.end(), by_row_.starts.begin());
        for (Id j = 0; j < count_; ++j) {
            for (Index p = form.indptr[j]; p < form.indptr[j + 1]; ++p) {
                const Id place = by_row_.starts[turn[form.indices[p]] + 1]++;
                by_row_.indices[place] = j, by_row_.entries[place] = form.entries[p];
            }
        }
        columns_ = {Ids(form.indptr, form.indptr + count_ + 1), Ids(stored), Doubles(stored)};
        Ids next = columns_.starts;
        for (Id i = 0; i < rows_; ++i) {
            for (Index p = by_row_.starts[i]; p < by_row_.starts[i + 1]; ++p) {
                const Id place = next[by_row_.indices[p]]++;
                columns_.indices[place] = i, columns_.entries[place] = by_row_.entries[p];
            }
        }
    }

    // A pivot's column has the rows of all columns, of A or of the factor, that begin at it.
    void find_factor_pattern() {
        Ids &starts = columns_.starts, &indices = columns_.indices;
        Ids first_at(rows_, -1), next(count_ + order_.sparse), seen_in(rows_, -1);
        const auto file = [&](Index j) {
            if (starts[j] < starts[j + 1])
                next[j] = std::exchange(first_at[indices[starts[j]]], static_cast<Id>(j));
        };
        for (Index j = 0; j < count_; ++j) file(j);
        for (Id i = 0; i < order_.sparse; ++i) {
            for (Id j = first_at[i]; j >= 0; j = next[j]) {
                for (Index p = starts[j] + 1; p < starts[j + 1]; ++p) {
                    const Id row = indices[p];
                    if (std::exchange(seen_in[row], i) != i) indices.push_back(row);
                }
            }
            std::sort(indices.begin() + starts.back(), indices.end());
            starts.push_back(static_cast<Id>(indices.size()));
            file(count_ + i);
        }
        columns_.entries.resize(indices.size());
    }

    // Each row lists its columns, but for those that fill much of the dense part: they are multiplied
    // densely.
    void plan_products() {
        constexpr Index kDenseGain = 5, kShort = 8;
        const Ids &starts = columns_.starts, &indices = columns_.indices;
        const auto all_columns = static_cast<Id>(starts.size() - 1);
        use_starts_.assign(rows_ + 2, 0);
        Ids ends(starts.begin() + 1, starts.end());
        for (Id j = 0; j < all_columns; ++j) {
            Id head = starts[j];
            while (head < ends[j] && indices[head] < order_.sparse) ++head;
            if (ends[j] - head > larger(dense_rows() / kDenseGain, kShort)) {
                long_.push_back({j, head});
                ends[j] = head;
            }
            for (Id p = starts[j]; p < ends[j]; ++p) {
                ++use_starts_[indices[p] + 2];
                scattered_ += starts[j + 1] - p;
            }
        }
        std::partial_sum(use_starts_.begin(), use_starts_.end(), use_starts_.begin());
        uses_.resize(use_starts_.back());
        for (Id j = 0; j < all_columns; ++j) {
            for (Id p = starts[j]; p < ends[j]; ++p) uses_[use_starts_[indices[p] + 1]++] = {j, p};
        }
    }

    // line += what the listed columns add to row i, from its diagonal on
    void add_uses(Index i, double* line) const {
        for (Index use = use_starts_[i]; use < use_starts_[i + 1]; ++use) {
            const auto [j, p] = uses_[use];
            columns_.add(p, columns_.starts[j + 1], weights_[j] * columns_.entries[p], line);
        }
    }

    void factor_sparse_part() {
        const Ids& starts = columns_.starts;
        Doubles line(rows_, 0.0);
        for (Index i = 0; i < order_.sparse; ++i) {
            add_uses(i, line.data());
            weights_[count_ + i] = -inverse_of_pivot(std::exchange(line[i], 0.0), diagonal_[i]);
            for (Index p = starts[count_ + i]; p < starts[count_ + i + 1]; ++p)
                columns_.entries[p] = std::exchange(line[columns_.indices[p]], 0.0);
        }
    }

    // Row by row, since one row stays in the first cache, where the matrix may not fit the last.
    void add_short_columns() {
        Doubles line(rows_, 0.0);
        tail_.resize(dense_rows());
        for (Index i = order_.sparse; i < rows_; ++i) {
            add_uses(i, line.data());
            tail_.set_row(i - order_.sparse, line.data() + order_.sparse);
            std::fill(line.begin() + i, line.end(), 0.0);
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
                for (Index p = head; p < columns_.starts[j + 1]; ++p)
                    lines[(k * stride) + columns_.indices[p] - order_.sparse] = columns_.entries[p];
            }
            tail_.add_squares(lines.data(), weights.data(), 1.0, depth, 0, tail_.size());
        }
    }

    Index rows_, count_;
    Ordering order_;
    Lines by_row_;     // A
    Lines columns_;    // A, and then the sparse factor without its pivots
    Doubles weights_;  // a factor's column has the weight -1 / pivot
    Ids use_starts_;
    std::vector<Rest> uses_, long_;
    Doubles diagonal_;
    DenseFactor tail_;
    double scattered_ = 0;
};

}  // namespace packlp
