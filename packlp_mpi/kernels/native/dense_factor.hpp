// A dense symmetric matrix, factored in place as U' D^-1 U, where D is the diagonal of U.
//
// An interior point's last systems are singular but for rounding. LAPACK gives up on them; here a pivot that
// has cancelled is taken as infinite, which leaves that row's price alone (Wright, SIAM J. Optim. 9, 1999).
#pragma once

#include <algorithm>
#include <array>

#include "packs.hpp"
#include "standard_form.hpp"

namespace packlp {

// 1 / pivot, or 0 if no more than rounding is left of the diagonal entry that it began as.
inline double inverse_of_pivot(double pivot, double diagonal) {
    constexpr double kCancelled = 1e-14;
    return pivot > kCancelled * diagonal ? 1 / pivot : 0.0;
}

class DenseFactor {
  public:
    // A block of kHeight x kWidth sums stays in registers, and kDepth lines of a strip in the first cache.
    static constexpr Index kPacks = 3, kWidth = kPacks * kPackWidth, kHeight = kPackWidth, kDepth = 192;

    void clear(Index size) {
        size_ = size;
        stride_ = (size + kWidth - 1) / kWidth * kWidth;
        cells_.assign(stride_ * stride_, 0.0);
        inverses_.resize(size);
        plain_.resize(stride_ * kDepth);
        weighted_.resize(stride_ * kDepth);
    }

    [[nodiscard]] Index size() const { return size_; }
    [[nodiscard]] Index stride() const { return stride_; }
    // Only the part from the diagonal on has meaning.
    double* row(Index i) { return cells_.data() + (i * stride_); }

    // Rows `first` to `last` gain the sum of scale * weight * line line' over at most kDepth lines.
    void add_squares(const double* lines, const double* weights, double scale, Index depth, Index first,
                     Index last) {
        constexpr Index kRowsInCache = 16 * kWidth;
        for (Index k = 0; k < depth; ++k) {
            for (Index strip = first; strip < stride_; strip += kWidth) {
                const double* from = lines + (k * stride_) + strip;
                const Index at = (strip * depth) + (k * kWidth);
                std::copy_n(from, kWidth, &plain_[at]);
                for (Index j = 0; j < kWidth && strip < last; ++j)
                    weighted_[at + j] = scale * weights[k] * from[j];
            }
        }
        for (Index top = first; top < last; top += kRowsInCache) {
            for (Index strip = top; strip < stride_; strip += kWidth) {
                for (Index i = top; i < std::min({last, top + kRowsInCache, strip + kWidth}); i += kHeight) {
                    const double* left = &weighted_[((i - (i % kWidth)) * depth) + (i % kWidth)];
                    add_block(left, &plain_[strip * depth], depth, row(i) + strip);
                }
            }
        }
    }

    // `diagonal` is that of the whole matrix, of which this may be a Schur complement.
    void factor(const double* diagonal) {
        for (Index first = 0; first < size_; first += kWidth) {
            const Index last = std::min(first + kWidth, size_);
            factor_strip(first, last, diagonal);
            // As in a binary counter, the rows finished since the last carry update as many rows below.
            const Index strips = last / kWidth, depth = std::min((strips & -strips) * kWidth, kDepth);
            if (last == size_) break;
            const Index end = depth == kDepth ? size_ : std::min(last + depth, size_);
            add_squares(row(last - depth), &inverses_[last - depth], -1.0, depth, last, end);
        }
    }

    void solve(double* right) {
        for (Index i = 0; i < size_; ++i) {
            const double *line = row(i), share = right[i] * inverses_[i];
#pragma omp simd
            for (Index j = i + 1; j < size_; ++j) right[j] -= share * line[j];
        }
        for (Index i = size_ - 1; i >= 0; --i) {
            const double* line = row(i);
            double sum = 0;
#pragma omp simd reduction(+ : sum)
            for (Index j = i + 1; j < size_; ++j) sum += line[j] * right[j];
            right[i] = (right[i] - sum) * inverses_[i];
        }
    }

  private:
    void factor_strip(Index first, Index last, const double* diagonal) {
        for (Index i = first; i < last; ++i) {
            const double* line = row(i);
            inverses_[i] = inverse_of_pivot(line[i], diagonal[i]);
            for (Index below = i + 1; below < last; ++below) {
                double *target = row(below), share = line[below] * inverses_[i];
#pragma omp simd
                for (Index j = below; j < size_; ++j) target[j] -= share * line[j];
            }
        }
    }

    void add_block(const double* left, const double* right, Index depth, double* out) const {
        std::array<Pack, kHeight * kPacks> sums{};
        for (Index k = 0; k < depth; ++k, left += kWidth, right += kWidth) {
#pragma GCC unroll 12
            for (Index cell = 0; cell < kHeight * kPacks; ++cell)
                sums[cell] += left[cell / kPacks] * pack_at(right + (cell % kPacks * kPackWidth));
        }
#pragma GCC unroll 12
        for (Index cell = 0; cell < kHeight * kPacks; ++cell) {
            double* at = out + (cell / kPacks * stride_) + (cell % kPacks * kPackWidth);
            put(at, pack_at(at) + sums[cell]);
        }
    }

    Index size_ = 0, stride_ = 0;
    Doubles cells_, inverses_;
    Doubles plain_, weighted_;  // lines, cut into strips
};

}  // namespace packlp
