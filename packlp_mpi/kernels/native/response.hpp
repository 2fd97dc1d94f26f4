// What columns with concave terms choose: more, until the marginal value has fallen to the group's level.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "vectors.hpp"

namespace packlp {

// model/terms.py and model/response.py give the reasons for these.
constexpr double kNegligible = 1e-40;
constexpr double kLogOfNegligible = -92.10340371976183;
constexpr double kRounding = 4 * std::numeric_limits<double>::epsilon();
constexpr double kSmallExcess = 1e-10;
constexpr double kShortStep = 1e-8;
constexpr int kNewtonSteps = 8, kMostSteps = 200;

// The x at which gain - ridge x + utility x^(power - 1) is 0.
inline double utility_root(double gain, double ridge, double utility, double power) {
    if (ridge == 0 && !(gain < 0)) return kInfinity;
    if (power == 0) {
        const double root = std::sqrt((gain * gain) + (4 * ridge * utility));
        return gain < 0 ? 2 * utility / (root - gain) : (root + gain) / (2 * ridge);
    }
    double log = gain < 0 ? std::log(utility / -gain) / (1 - power) : kInfinity;
    if (ridge == 0) return std::exp(log);
    // Newton's method in log x on the logarithms of what pushes x up and down, from the side that is
    // monotone.
    const double balanced = std::log(utility / ridge) / (2 - power);
    log = gain > 0 ? larger(std::log(gain / ridge), balanced) : smaller(log, balanced);
    for (int count = 0; count < kMostSteps; ++count) {
        const double pull = utility * std::exp((power - 1) * log), brake = ridge * std::exp(log);
        const double up = larger(gain, 0.0) + pull, down = larger(-gain, 0.0) + brake;
        const double step = std::log(up / down) / (((1 - power) * pull / up) + (brake / down));
        log += step;
        if (!(std::abs(step) > kShortStep)) break;
    }
    return log < kLogOfNegligible && power > 0 ? 0.0 : std::exp(log);
}

// One column, whose marginal value is gain - ridge x - entropy log x + utility x^(power - 1).
struct Response {
    double gain, ridge, entropy, utility, power, lower, upper;

    [[nodiscard]] bool is_linear() const { return ridge + entropy + utility == 0; }

    [[nodiscard]] double at(double level) const {
        const double left = gain - level;
        if (entropy > 0) {
            const double exponent = left / entropy;
            return clip(exponent < kLogOfNegligible ? 0.0 : std::exp(exponent), lower, upper);
        }
        if (utility > 0) return clip(utility_root(left, ridge, utility, power), lower, upper);
        if (ridge > 0) return clip(left / ridge, lower, upper);
        return left > 0 ? upper : lower;
    }

    [[nodiscard]] double marginal(double x) const {
        if (entropy > 0) return gain - (entropy * std::log(larger(x, kNegligible)));
        return gain - (ridge * x) + (utility > 0 ? pull(larger(x, kNegligible)) : 0.0);
    }

    // How fast x rises with the gain; 0 at a bound, and for a linear column.
    [[nodiscard]] double rate(double x) const {
        if (!(lower < x && x < upper) || is_linear()) return 0;
        if (entropy > 0) return x / entropy;
        return 1 / (utility > 0 ? ridge + ((1 - power) * pull(x) / x) : ridge);
    }

    [[nodiscard]] double pull(double x) const {
        return power == 0 ? utility / x : utility * std::pow(x, power - 1);
    }
};

// The search for the level at which the columns of one group add up to `total`. It changes the columns.
class Sharing {
  public:
    Sharing(Response* columns, Index size, double total, double* x)
        : columns_(columns), size_(size), total_(total), x_(x) {}

    // Newton's method within a bracket.
    void run() {
        if (!open()) return;
        double level = 0;
        for (int step = 0; step < kMostSteps; ++step) {
            double excess = -total_, magnitude = 0, rate = 0, tied = 0;
            for (Index j = 0; j < size_; ++j) {
                const Response& column = columns_[j];
                x_[j] = column.at(level);
                excess += x_[j], magnitude += std::abs(x_[j]), rate += column.rate(x_[j]);
                if (has_linear_ && is_tied(column, level)) tied += column.upper - column.lower;
            }
            if (std::abs(excess) <= kRounding * magnitude) return;
            if (excess < 0 && -excess <= tied) return fill_ties(level, -excess);
            if (std::abs(excess) <= kSmallExcess * amount_ && rate > 0 && slide(excess / rate)) return;
            (excess > 0 ? low_ : high_) = level;
            // Entropy's sum is an exponential of the level, so its logarithm is nearly straight.
            const double straightened =
                is_entropic_ ? (amount_ + excess) * std::log1p(excess / amount_) : excess;
            level += straightened / rate;
            if (!is_inside(level) || (step >= kNewtonSteps && step % 2 == 1)) level = middle();
            if (!is_inside(level)) break;
        }
        interpolate();
    }

  private:
    // Find the bracket, and count levels from a first guess, so that gains keep their differences' digits.
    // False if the sum leaves no choice.
    bool open() {
        double floor = 0, room = 0;
        for (Index j = 0; j < size_; ++j) floor += columns_[j].lower;
        amount_ = larger(total_ - floor, 0.0);
        for (Index j = 0; j < size_; ++j) {
            Response& column = columns_[j];
            column.upper = smaller(column.upper, column.lower + amount_);
            room += column.upper - column.lower;
            x_[j] = column.upper;
        }
        if (amount_ >= room) return false;
        double origin = -kInfinity;
        for (Index j = 0; j < size_; ++j) {
            const Response& column = columns_[j];
            has_linear_ = has_linear_ || column.is_linear();
            is_entropic_ = is_entropic_ && column.entropy > 0;
            if (!(column.lower < column.upper)) continue;
            // The marginal values of any x with the right sum lie on both sides of the level.
            const double even =
                column.marginal(column.lower + ((column.upper - column.lower) * amount_ / room));
            low_ = smaller(even, low_), high_ = larger(even, high_);
            if (even > origin) origin = larger(column.marginal(column.upper), origin);
        }
        origin = clip(origin, low_, high_);
        const double margin = (kRounding * larger(std::abs(low_), std::abs(high_))) + 1e-300;
        low_ = (low_ - origin) - margin, high_ = (high_ - origin) + margin;
        for (Index j = 0; j < size_; ++j) columns_[j].gain -= origin;
        return true;
    }

    [[nodiscard]] bool is_inside(double level) const { return low_ < level && level < high_; }
    static bool is_tied(const Response& column, double level) {
        return column.is_linear() && column.gain == level;
    }

    // Of the bracket; or the nearest level at which a linear column enters, since the sum jumps there.
    [[nodiscard]] double middle() const {
        const double half = (low_ + high_) / 2;
        double nearest = half, distance = kInfinity;
        for (Index j = 0; has_linear_ && j < size_; ++j) {
            const double gain = columns_[j].gain;
            if (columns_[j].is_linear() && is_inside(gain) && std::abs(gain - half) < distance)
                nearest = gain, distance = std::abs(gain - half);
        }
        return nearest;
    }

    void fill_ties(double level, double lacking) {
        for (Index j = 0; j < size_ && lacking > 0; ++j) {
            if (!is_tied(columns_[j], level)) continue;
            x_[j] = smaller(columns_[j].lower + lacking, columns_[j].upper);
            lacking -= columns_[j].upper - columns_[j].lower;
        }
    }

    // Raise the level along the tangents. False if that passes a bound.
    bool slide(double rise) {
        bool within = true;
        for (Index j = 0; j < size_; ++j) {
            x_[j] -= rise * columns_[j].rate(x_[j]);
            within = within && columns_[j].lower <= x_[j] && x_[j] <= columns_[j].upper;
        }
        return within;
    }

    // The bracket can shrink no further, so x lies between its values at the two ends.
    void interpolate() {
        double lacking = total_, jump = 0;
        for (Index j = 0; j < size_; ++j) {
            x_[j] = columns_[j].at(high_);
            lacking -= x_[j], jump += columns_[j].at(low_) - x_[j];
        }
        const double share = clip(lacking / larger(jump, 1e-300), 0.0, 1.0);
        for (Index j = 0; j < size_; ++j) x_[j] += share * (columns_[j].at(low_) - x_[j]);
    }

    Response* columns_;
    Index size_;
    double total_;
    double* x_;
    double amount_ = 0;  // above the lower bounds
    double low_ = kInfinity, high_ = -kInfinity;
    bool has_linear_ = false, is_entropic_ = true;
};

}  // namespace packlp
