// A dense symmetric matrix, factored in place as U' D^-1 U, where D is the diagonal of U.
//
// An interior point's last systems are singular but for rounding. LAPACK gives up on them; here a pivot that
// has cancelled is taken as infinite, which leaves that row's price alone (Wright, SIAM J. Optim. 9, 1999).
#pragma once

#include <algorithm>
#include <cstring>

#include "packs.hpp"
#include "standard_form.hpp"

namespace packlp {

// 1 / pivot, or 0 if no more than rounding is left of the diagonal entry that it began as.
inline double inverse_of_pivot(double pivot, double diagonal) {
    constexpr double kCancelled = 1e-14;
    return pivot > kCancelled * diagonal ? 1 / pivot : 0.0;
}

// `out` += left' right over `depth` lines of two strips, a block of sums in registers at a time.
constexpr Index kStripWidth = 24, kBlockHeight = 8;

template <class Vector, Index kHeight>
void add_block(const double* left, const double* right, Index depth, double* out, Index stride) {
    constexpr Index kLanes = sizeof(Vector) / sizeof(double), kVectors = 3;
    for (Index top = 0; top < kBlockHeight; top += kHeight) {
        for (Index side = 0; side < kStripWidth; side += kVectors * kLanes) {
            Vector sums[kHeight * kVectors] = {}, part;
            for (Index line = 0; line < depth * kStripWidth; line += kStripWidth) {
#pragma GCC unroll 24
                for (Index cell = 0; cell < kHeight * kVectors; ++cell) {
                    std::memcpy(&part, right + line + side + (cell % kVectors * kLanes), sizeof part);
                    sums[cell] += left[line + top + (cell / kVectors)] * part;
                }
            }
#pragma GCC unroll 24
            for (Index cell = 0; cell < kHeight * kVectors; ++cell) {
                double* at = out + ((top + (cell / kVectors)) * stride) + side + (cell % kVectors * kLanes);
                std::memcpy(&part, at, sizeof part);
                part += sums[cell];
                std::memcpy(at, &part, sizeof part);
            }
        }
    }
}

#if defined(__GNUC__) && defined(__x86_64__)
// Here alone the arithmetic is dense enough for AVX-512 to pay. Each sum has the same terms in the same
// order.
__attribute__((target("avx512f"), flatten, noinline)) inline void add_wide_block(const double* left,
                                                                                 const double* right,
                                                                                 Index depth, double* out,
                                                                                 Index stride) {
    using Wide = double __attribute__((vector_size(64)));
    add_block<Wide, kBlockHeight>(left, right, depth, out, stride);
}
#endif

inline void add_fastest_block(const double* left, const double* right, Index depth, double* out,
                              Index stride) {
#if defined(__GNUC__) && defined(__x86_64__)
    static const bool has_avx512 = __builtin_cpu_supports("avx512f") != 0;
    if (has_avx512) return add_wide_block(left, right, depth, out, stride);
#endif
    add_block<Pack, kBlockHeight / 2>(left, right, depth, out, stride);
}

class DenseFactor {
  public:
    // So many lines of a strip stay in the first cache.
    static constexpr Index kWidth = kStripWidth, kHeight = kBlockHeight, kDepth = 8 * kWidth;

    void resize(Index size) {
        size_ = size;
        stride_ = (size + kWidth - 1) / kWidth * kWidth;
        cells_.resize(stride_ * stride_);
        inverses_.resize(size);
        plain_.resize(stride_ * kDepth);
        weighted_.resize(stride_ * kDepth);
    }

    [[nodiscard]] Index size() const { return size_; }
    [[nodiscard]] Index stride() const { return stride_; }
    // Only the part from the diagonal on has meaning.
    double* row(Index i) { return cells_.data() + (i * stride_); }

    // From its diagonal on. The cells that only fill up its strips are cleared.
    void set_row(Index i, const double* cells) {
        std::fill(row(i) + (i - (i % kWidth)), row(i) + i, 0.0);
        std::fill(std::copy(cells + i, cells + size_, row(i) + i), row(i) + stride_, 0.0);
    }

    // Rows `first` to `last` gain the sum of scale * weight * line line' over at most kDepth lines.
    void add_squares(const double* lines, const double* weights, double scale, Index depth, Index first,
                     Index last) {
        constexpr Index kRowsInCache = 8 * kWidth;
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
                    add_fastest_block(left, &plain_[strip * depth], depth, row(i) + strip, stride_);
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
            const auto strips = static_cast<std::size_t>(last / kWidth);
            const Index depth = std::min(static_cast<Index>(strips & -strips) * kWidth, kDepth);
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

    Index size_ = 0, stride_ = 0;
    Doubles cells_, inverses_;
    Doubles plain_, weighted_;  // lines, cut into strips
};

// `right` becomes the solution.
inline void solve_definite(const double* matrix, Index size, double* right) {
    DenseFactor factor;
    Doubles diagonal(size);
    factor.resize(size);
    for (Index i = 0; i < size; ++i) {
        factor.set_row(i, matrix + (i * size));
        diagonal[i] = matrix[(i * size) + i];
    }
    factor.factor(diagonal.data());
    factor.solve(right);
}

}  // namespace packlp
