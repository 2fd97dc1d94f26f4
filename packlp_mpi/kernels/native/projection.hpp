// The point of each group's set that is nearest to a wish, for all groups of a strip.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <utility>

#include "tile.hpp"

namespace packlp {

// A column rises above its lower bound by clip(rise - origin - level, 0, room). On a limit the origin is the
// group's best rise, which keeps the others' digits, and Newton's method finds the level within a bracket.
struct Level {
    Span span;
    double amount;  // that the group's columns must rise by
    double origin, level, low, high;
    bool trades;  // the group is on a limit, so its movers can only trade with each other
};

// Each stage goes over all groups, so that none waits for the arithmetic or the branches of the last.
class Projection {
  public:
    void project(const Walk& walk, const double* wish, double* __restrict x) {
        const Index size = walk.strip.size;
        const double *lower = walk.lower, *upper = walk.upper, *rooms = walk.rooms;
        count_ = 0;
        if (!walk.is_grouped()) {
            for (Index j = 0; j < size; ++j) x[j] = clip(wish[j], lower[j], upper[j]);
            return;
        }
        double* __restrict rise = rise_.sized(size);
        for (Index j = 0; j < size; ++j) rise[j] = wish[j] - lower[j];
        Level* levels = levels_.sized(walk.groups());
        Index *open = open_.sized(walk.groups()), searching = 0;
        bool has_unlimited = false;
        walk.each_group([&](const Group& group) {
            has_unlimited = has_unlimited || !group.is_limited();
            levels[count_] = group.is_limited() ? bracket(group, rise) : Level{group, 0, 0, 0, 0, 0, false};
            open[searching] = count_;
            searching += static_cast<Index>(levels[count_++].trades);
        });
        constexpr int kMostSteps = 200;
        for (int step = 0; step < kMostSteps && searching > 0; ++step) {
            const Index before = std::exchange(searching, 0);
            for (Index k = 0; k < before; ++k) {
                open[searching] = open[k];
                searching += static_cast<Index>(improve(levels[open[k]], rise, rooms));
            }
        }
        double* __restrict given = given_.sized(size);
        for (Index k = 0; k < count_; ++k) {
            const Pack origin = all(levels[k].origin), level = all(levels[k].level);
            const Span span = levels[k].span;
            span.each_pack(
                [&](Index j, Pack, Lanes) { put(given + j, (pack_at(rise + j) - origin) - level); });
        }
#pragma omp simd
        for (Index j = 0; j < size; ++j) {
            // The sum may miss the upper bound by rounding.
            const double amount = larger(given[j], 0.0), raised = lower[j] + amount, top = upper[j];
            x[j] = amount >= rooms[j] ? top : raised;
        }
        for (Index k = 0; k < count_; ++k) {
            if (levels[k].trades && levels[k].amount > kLargeSum) make_up(levels[k], lower, upper, x);
        }
        if (!has_unlimited) return;
        walk.each_group([&](const Group& group) {
            if (group.is_limited()) return;
            for (Index j = group.first; j < group.last; ++j) x[j] = clip(wish[j], lower[j], upper[j]);
        });
    }

    // The columns of the last projection that move with their wish, cut into runs: one for each group that
    // trades, and one for each other mover. Returns how many movers and runs there are.
    std::pair<Index, Index> list_movers(const Walk& walk, const double* x, std::int32_t* __restrict places,
                                        std::int64_t* __restrict sizes) {
        const Index size = walk.strip.size, first = walk.strip.first;
        const double *lower = walk.lower, *upper = walk.upper;
        const Index movers = list(0, size, first, places, [=](Index j, const auto& read) {
            const auto above = read(lower + j) < read(x + j), below = read(x + j) < read(upper + j);
            return above & below;
        });
        std::fill_n(sizes, movers, 1);
        if (count_ == 0) return {movers, movers};
        double* __restrict moving = given_.sized(size);
        for (Index j = 0; j < size; ++j) {
            const double free = x[j] < upper[j] ? 1.0 : 0.0;
            moving[j] = lower[j] < x[j] ? free : 0.0;
        }
        const Level* levels = levels_.sized(count_);
        Index *lone = open_.sized(count_), lones = 0, runs = 0;
        for (Index k = 0, start = 0, count = 0; k < count_; ++k, start += count) {
            count = static_cast<Index>(one(levels[k].span.sum(moving)));
            const auto trades = static_cast<Index>(levels[k].trades), several = static_cast<Index>(count > 1);
            sizes[runs] = 1 + (trades * several * (count - 1));
            runs += count + (trades * (several - count));
            lone[lones] = start;
            lones += trades * static_cast<Index>(count == 1);
        }
        // A mover with nobody to trade with stays where it is.
        for (Index k = 0; k < lones; ++k) places[lone[k]] = -1;
        for (Index k = 0, kept = 0; lones > 0 && k < movers; ++k) {
            const std::int32_t place = places[k];
            places[kept] = place;
            kept += static_cast<Index>(place >= 0);
        }
        return {movers - lones, runs};
    }

    // Whether the strip's group of that number was on a limit in the last projection.
    [[nodiscard]] bool trades(Index group) { return levels_.sized(count_)[group].trades; }

    // Whether the sums of the last projection are exact. They are off by the rounding of their levels.
    [[nodiscard]] bool kept_its_digits() {
        constexpr double kFarthest = 1e4;
        const Level* levels = levels_.sized(count_);
        return std::none_of(levels, levels + count_, [](const Level& each) {
            return each.trades && -each.level > kFarthest * smaller(each.amount, 1.0) + each.amount;
        });
    }

  private:
    // A group's limit holds to 1e-9 whatever its size, which from here on is less than a level's rounding.
    static constexpr double kLargeSum = 1e4;

    // The column that is furthest from its bounds takes what the sum lacks.
    static void make_up(const Level& group, const double* lower, const double* upper, double* x) {
        long double lack = group.amount;
        Index freest = group.span.first;
        const auto room = [&](Index j) { return smaller(x[j] - lower[j], upper[j] - x[j]); };
        for (Index j = group.span.first; j < group.span.last; ++j) {
            lack -= static_cast<long double>(x[j]) - lower[j];
            if (room(j) > room(freest)) freest = j;
        }
        if (std::abs(lack) < room(freest)) x[freest] += static_cast<double>(lack);
    }

    static Level bracket(const Group& group, const double* rise) {
        const Pack none{}, infinity = all(kInfinity);
        Pack wanted{}, sum{}, bests = -infinity, worst = infinity, best_room{};
        group.each_pack([&](Index j, Pack, Lanes inside) {
            const Pack own = pack_at(rise + j), masked = where(inside, own, -infinity);
            const Pack room = pack_at(group.rooms + j);
            wanted += where(inside, clip(own, none, room), none);
            sum += where(inside, own, none);
            worst = smaller(where(inside, own, infinity), worst);
            best_room = where(masked > bests, room, best_room);
            bests = larger(masked, bests);
        });
        wanted = total(wanted);
        const Pack best = highest(bests), size = all(group.size());
        const Pack amount = clip(wanted, all(group.least - group.floor), all(group.most - group.floor));
        const Lanes rises = amount > none;
        const Lanes trades = rises & ((amount != wanted) | (all(group.least) == all(group.most)));
        // If the best column could take it all, none that is further behind gets any.
        const Lanes suffices = highest(where(bests == best, best_room, none)) >= amount;
        const Pack low = where(suffices, none, lowest(worst) - best) - amount;
        const Pack even = ((total(sum) - (size * best)) - amount) / size;
        const Pack level = where(trades, clip(even, low, -amount / size), where(rises, none, infinity));
        const bool searches = one(where(trades, all(1), none)) > 0;
        return {group, one(amount), one(where(trades, best, none)), one(level), one(low), 0, searches};
    }

    // One step. False if the level was right already.
    static bool improve(Level& state, const double* rise, const double* rooms) {
        constexpr double kRounding = 4 * std::numeric_limits<double>::epsilon();
        const Pack origin = all(state.origin), level = all(state.level), amount = all(state.amount), none{};
        Pack sum{}, slope{};
        state.span.each_pack([&](Index j, Pack, Lanes inside) {
            const Pack wanted = (pack_at(rise + j) - origin) - level;
            const Pack given = clip(wanted, none, pack_at(rooms + j));
            sum += where(inside, given, none);
            slope += where(inside & (wanted == given), all(1), none);
        });
        slope = total(slope);
        const Pack excess = total(sum) - amount, newton = level + (excess / slope);
        const Pack miss = larger(excess, -excess), allowed = kRounding * (amount - level) * (slope + 1);
        const Pack low = where(excess > none, level, all(state.low));
        const Pack high = where(excess > none, all(state.high), level);
        const Pack next = where((low < newton) & (newton < high), newton, (low + high) / 2);
        state.level = one(where(miss > allowed, next, level)), state.low = one(low), state.high = one(high);
        return one(miss) > one(allowed);
    }

    Scratch<double> rise_, given_;
    Scratch<Level> levels_;
    Scratch<Index> open_;
    Index count_ = 0;  // of levels
};

}  // namespace packlp
