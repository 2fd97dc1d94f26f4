// A primal-dual interior point method: Mehrotra's predictor and corrector (1992), with Gondzio's further
// correctors (1996).
//
// Each finite bound has a distance s >= 0 and a multiplier z >= 0. At the optimum A x = 0, s z = 0, and the
// reduced value c - A'y is z_upper - z_lower. An iteration is a Newton step towards s z = target.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "normal_equations.hpp"

namespace packlp {

class InteriorPoint {
  public:
    explicit InteriorPoint(const StandardForm& form)
        : form_(form),
          size_(form.columns),
          system_(form),
          y_(form.rows),
          excess_(form.rows),
          by_row_(form.rows) {
        for (Doubles* vector :
             {&x_, &reduced_, &widths_, &least_stiffness_, &curvatures_, &weights_, &by_column_})
            vector->resize(size_);
        for (Direction* each : {&direction_, &trial_}) {
            each->y.resize(form.rows);
            for (Doubles* vector : {&each->x, &each->z[0], &each->z[1]}) vector->resize(size_);
        }
        for (Side& side : sides_) {
            for (Doubles* vector : {&side.exists, &side.s, &side.z, &side.aim}) vector->resize(size_);
        }
    }

    [[nodiscard]] const NormalEquations& system() const { return system_; }

    // x must lie inside its bounds, unless they are equal. Multipliers get s z = `product`, or more if the
    // reduced value at y asks for it. `widths` are the sizes by which columns may be expected to move, and
    // `value_sizes` those of the terms of their reduced values.
    void start(const double* x, const double* y, const double* widths, const double* value_sizes,
               double product) {
        for (Index j = 0; j < size_; ++j) least_stiffness_[j] = kRegularisation * value_sizes[j] / widths[j];
        std::copy_n(x, size_, x_.begin());
        std::copy_n(widths, size_, widths_.begin());
        for (Index i = 0; i < form_.rows; ++i) y_[i] = y[system_.order()[i]];
        system_.charges(y_.data(), reduced_.data());
        pairs_ = 0;
        each_side([&](Side& side, double sign, int) {
            const double* bounds = sign > 0 ? form_.lower : form_.upper;
            for (Index j = 0; j < size_; ++j) {
                const bool exists = std::isfinite(bounds[j]) && form_.lower[j] < form_.upper[j];
                side.exists[j] = static_cast<double>(exists);
                side.s[j] = exists ? sign * (x[j] - bounds[j]) : 1.0;
                side.z[j] =
                    exists ? larger(sign * (reduced_[j] - form_.values[j]), product / side.s[j]) : 0.0;
                pairs_ += side.exists[j];
            }
        });
        first_error_ = kInfinity;
        measure();
        first_error_ = products_ + priced_residuals_;
    }

    // How far the value may be from the optimum. Rows' excess counts by the share that is left of it.
    [[nodiscard]] double error() const {
        return products_ + priced_residuals_ + (infeasibility_ * first_error_);
    }

    // The objective is concave, with these slopes and curvatures at x. The slopes must outlive the next step.
    void bend(const double* slopes, const double* curvatures) {
        form_.values = slopes;
        std::copy_n(curvatures, size_, curvatures_.begin());
        is_curved_ = true;
        measure();
    }

    void iterate(int correctors) {
        predict();
        const Lengths reach = lengths(direction_);
        const double mean = products_ / pairs_, fall = products_after(reach) / products_;
        const double target = mean * clip(fall * fall * fall, kLeastCentring, 1.0);
        // A short predictor says little about the second-order term.
        const double trust = smaller(reach.primal, reach.dual) < kShortStep ? reach.primal * reach.dual : 1.0;
        each_side([&](Side& side, double sign, int k) {
            const double *dx = direction_.x.data(), *dz = direction_.z[k].data();
            for (Index j = 0; j < size_; ++j) side.aim[j] += target - (trust * sign * dx[j] * dz[j]);
        });
        solve(direction_);
        Lengths best = lengths(direction_);
        for (int round = 0; round < correctors && smaller(best.primal, best.dual) < kLongStep; ++round) {
            aim_for_centre(best, target);
            solve(trial_);
            const Lengths found = lengths(trial_);
            if (found.primal + found.dual < kWorthKeeping * (best.primal + best.dual)) break;
            std::swap(direction_, trial_);
            best = found;
        }
        // Slopes move with x, so the duals must keep in step.
        if (is_curved_) best.primal = best.dual = kShareOfCurvedStep * smaller(best.primal, best.dual);
        move({kShareOfStep * best.primal, kShareOfStep * best.dual});
    }

    // Where the path leads: the full predictor step, which near the end is exact to second order. It takes
    // nearly all of s or nearly all of z (Tapia's indicator), and x goes on a bound whose s it takes. The
    // others make up for that, and get reduced values of 0 (Mehrotra and Ye 1993).
    void project(double* x, double* y) {
        refines_ = true;
        predict();
        Doubles &duals = direction_.y, &on_face = weights_;
        for (Index i = 0; i < form_.rows; ++i) duals[i] += y_[i];
        for (Index j = 0; j < size_; ++j) x[j] = x_[j] + direction_.x[j];
        each_side([&](Side& side, double sign, int) {
            const double* bounds = sign > 0 ? form_.lower : form_.upper;
            for (Index j = 0; j < size_; ++j) {
                if (side.exists[j] > 0 && sign * direction_.x[j] < -kTaken * side.s[j])
                    x[j] = bounds[j], on_face[j] = 0;
            }
        });
        for (int round = 0; round < kMendings; ++round) mend(on_face, x, duals.data());
        for (Index i = 0; i < form_.rows; ++i) y[system_.order()[i]] = duals[i];
    }

    void current(double* x, double* y) const {
        for (Index i = 0; i < form_.rows; ++i) y[system_.order()[i]] = y_[i];
        std::copy(x_.begin(), x_.end(), x);
    }

  private:
    static constexpr double kLeastCentring = 1e-4, kShortStep = 0.1, kLongStep = 0.9, kFar = 10;
    static constexpr double kWorthKeeping = 1.01, kShareOfStep = 0.995, kTaken = 0.8;
    static constexpr double kShareOfCurvedStep = 0.9;  // near 0, a logarithm's curvature soon goes stale
    static constexpr int kMendings = 3;
    // It caps the weights, whose range would else take all digits from the last systems.
    static constexpr double kRegularisation = 1e-9;

    struct Side {
        Doubles exists, s, z;
        Doubles aim;  // the change that is wanted in s z
    };
    struct Direction {
        Doubles x, y;
        std::array<Doubles, 2> z;
    };
    struct Lengths {
        double primal, dual;
    };

    // `sign` is the change in s for a unit of x.
    template <class Visit>
    void each_side(const Visit& visit) {
        visit(sides_[0], 1.0, 0);
        visit(sides_[1], -1.0, 1);
    }

    void measure() {
        system_.load(x_.data(), excess_.data());
        system_.charges(y_.data(), reduced_.data());
        const Side &low = sides_[0], &high = sides_[1];
        double products = 0, priced = 0;
#pragma omp simd reduction(+ : products, priced)
        for (Index j = 0; j < size_; ++j) {
            const double residual = form_.values[j] - reduced_[j] + low.z[j] - high.z[j];
            reduced_[j] = form_.lower[j] < form_.upper[j] ? residual : 0.0;
            products += (low.s[j] * low.z[j]) + (high.s[j] * high.z[j]);
            priced += std::abs(reduced_[j]) * widths_[j];
        }
        double excess_cost = 0;
        for (Index i = 0; i < form_.rows; ++i) excess_cost += std::abs(excess_[i] * y_[i]);
        priced += excess_cost;
        products_ = products;
        priced_residuals_ = priced;
        refines_ = refines_ || excess_cost > (infeasibility_ * first_error_) + (products / 1000);
    }

    void predict() {
        const Side &low = sides_[0], &high = sides_[1];
        const double mean = products_ / pairs_;
        for (Index j = 0; j < size_; ++j) {
            // A free column is held as if by a bound that is always far away.
            const double far = kFar * (std::abs(x_[j]) + widths_[j]);
            const double stiffness = (low.z[j] / low.s[j]) + (high.z[j] / high.s[j]) + (mean / (far * far));
            weights_[j] = form_.lower[j] < form_.upper[j]
                              ? 1 / (stiffness + least_stiffness_[j] + curvatures_[j])
                              : 0.0;
        }
        system_.factor(weights_.data());
        each_side([&](Side& side, double, int) {
            for (Index j = 0; j < size_; ++j) side.aim[j] = -side.s[j] * side.z[j];
        });
        solve(direction_);
    }

    // With W the weights: dx = W (pull - A'dy), and A W A' dy = A W pull + A x.
    void solve(Direction& out) {
        const Side &low = sides_[0], &high = sides_[1];
        double* dx = out.x.data();
#pragma omp simd
        for (Index j = 0; j < size_; ++j) {
            const double rise = low.exists[j] * low.aim[j] / low.s[j];
            const double fall = high.exists[j] * high.aim[j] / high.s[j];
            dx[j] = weights_[j] * (reduced_[j] + rise - fall);
        }
        std::fill(out.y.begin(), out.y.end(), 0.0);
        // A second round is iterative refinement.
        for (int round = 0; round < (refines_ ? 2 : 1); ++round) {
            system_.load(dx, by_row_.data());
            for (Index i = 0; i < form_.rows; ++i) by_row_[i] += excess_[i];
            system_.solve(by_row_.data());
            system_.charges(by_row_.data(), by_column_.data());
            for (Index i = 0; i < form_.rows; ++i) out.y[i] += by_row_[i];
            for (Index j = 0; j < size_; ++j) dx[j] -= weights_[j] * by_column_[j];
        }
        each_side([&](Side& side, double sign, int k) {
            double* dz = out.z[k].data();
#pragma omp simd
            for (Index j = 0; j < size_; ++j)
                dz[j] = side.exists[j] * (side.aim[j] - (sign * side.z[j] * dx[j])) / side.s[j];
        });
    }

    // Towards A x = 0, and reduced values of 0, in the columns with a weight. The last factor serves, since
    // the others had next to none in it.
    void mend(const Doubles& weights, double* x, double* y) {
        system_.load(x, by_row_.data());
        system_.solve(by_row_.data());
        system_.charges(by_row_.data(), by_column_.data());
        for (Index j = 0; j < size_; ++j)
            x[j] = clip(x[j] - (weights[j] * by_column_[j]), form_.lower[j], form_.upper[j]);
        system_.charges(y, by_column_.data());
        for (Index j = 0; j < size_; ++j) by_column_[j] = weights[j] * (form_.values[j] - by_column_[j]);
        system_.load(by_column_.data(), by_row_.data());
        system_.solve(by_row_.data());
        for (Index i = 0; i < form_.rows; ++i) y[i] += by_row_[i];
    }

    // The longest steps, up to 1, that keep s and z at or above 0.
    Lengths lengths(const Direction& direction) {
        double primal = 1, dual = 1;
        each_side([&](Side& side, double sign, int k) {
            const double *dx = direction.x.data(), *dz = direction.z[k].data();
            double s_fall = 1, z_fall = 1;
#pragma omp simd reduction(max : s_fall, z_fall)
            for (Index j = 0; j < size_; ++j) {
                s_fall = larger(s_fall, -sign * side.exists[j] * dx[j] / side.s[j]);
                z_fall = larger(z_fall, -dz[j] / (side.z[j] + 1e-300));
            }
            primal = smaller(primal, 1 / s_fall);
            dual = smaller(dual, 1 / z_fall);
        });
        return {primal, dual};
    }

    [[nodiscard]] double product_after(const Side& side, double sign, int k, Index j, Lengths step) const {
        return (side.s[j] + (sign * step.primal * direction_.x[j])) *
               (side.z[j] + (step.dual * direction_.z[k][j]));
    }

    double products_after(Lengths step) {
        double total = 0;
        each_side([&](Side& side, double sign, int k) {
            double sum = 0;
#pragma omp simd reduction(+ : sum)
            for (Index j = 0; j < size_; ++j) sum += product_after(side, sign, k, j, step);
            total += sum;
        });
        return total;
    }

    // Pull the products that a longer step would leave far from the target back to within a factor of it.
    void aim_for_centre(Lengths step, double target) {
        constexpr double kFactor = 10, kLonger = 1.5;
        const Lengths longer{smaller((kLonger * step.primal) + kShortStep, 1.0),
                             smaller((kLonger * step.dual) + kShortStep, 1.0)};
        each_side([&](Side& side, double sign, int k) {
#pragma omp simd
            for (Index j = 0; j < size_; ++j) {
                const double product = product_after(side, sign, k, j, longer);
                side.aim[j] +=
                    larger(clip(product, target / kFactor, target * kFactor) - product, -kFactor * target);
            }
        });
    }

    void move(Lengths step) {
        for (Index j = 0; j < size_; ++j) x_[j] += step.primal * direction_.x[j];
        for (Index i = 0; i < form_.rows; ++i) y_[i] += step.dual * direction_.y[i];
        each_side([&](Side& side, double sign, int k) {
            const double *dx = direction_.x.data(), *dz = direction_.z[k].data();
#pragma omp simd
            for (Index j = 0; j < size_; ++j) {
                side.s[j] += sign * step.primal * side.exists[j] * dx[j];
                side.z[j] += step.dual * dz[j];
            }
        });
        infeasibility_ *= 1 - step.primal;
        measure();
    }

    StandardForm form_;
    Index size_;
    NormalEquations system_;
    Doubles x_, y_, widths_;
    std::array<Side, 2> sides_;
    Doubles excess_;   // A x
    Doubles reduced_;  // what the multipliers leave unexplained of the reduced values
    Doubles least_stiffness_, curvatures_, weights_;
    Doubles by_row_, by_column_;
    bool refines_ = false, is_curved_ = false;
    Direction direction_, trial_;
    double pairs_ = 0, products_ = 0, priced_residuals_ = 0, first_error_ = 0, infeasibility_ = 1;
};

}  // namespace packlp
