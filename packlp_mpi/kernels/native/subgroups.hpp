// Limits within a group. A subgroup that is given its limit to share out gives each column an amount, and no
// column gets more than that whatever its group does. So these amounts can stand in for the columns' bounds.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include "projection.hpp"
#include "tile.hpp"

namespace packlp {

// Whether a subgroup's sum can rise, and whether it can fall.
inline std::pair<bool, bool> free_sum(const Subgroup& part, const double* x) {
    double sum = 0;
    for (Index j = part.first; j < part.last; ++j) sum += x[j];
    const double slack = kAtLimit * larger(std::abs(sum), 1.0);
    return {sum<part.most - slack, sum> part.least + slack};
}

class Nesting {
  public:
    // Narrow the walk's bounds for a choice by reduced value. Of equal columns the first is served first.
    void bound_choice(Walk& walk, const double* reduced) {
        narrow(walk, [&](const Subgroup& part, const Group& group, double amount, double* ends) {
            // Unless its group must be filled, only the columns that gain will rise.
            double wanted = 0;
            for (Index j = part.first; j < part.last; ++j) wanted += reduced[j] > 0 ? group.room(j) : 0.0;
            if (is_idle(part, group, wanted, amount)) return;
            hand_out(part, group, reduced, amount, ends);
        });
    }

    // The same for the point that is nearest to a wish.
    void bound_projection(Walk& walk, const double* wish) {
        narrow(walk, [&](const Subgroup& part, const Group& group, double amount, double* ends) {
            double wanted = 0;
            for (Index j = part.first; j < part.last; ++j)
                wanted += clip(wish[j] - group.lower[j], 0.0, group.room(j));
            if (is_idle(part, group, wanted, amount)) return;
            project(part, group, wish, amount, ends);
        });
    }

    // Narrow the walk's bounds by `share(subgroup, group, amount, ends)`, which raises the subgroup's columns
    // from their lower bounds by that amount in all, or leaves the ends as they are.
    template <class Share>
    void narrow(Walk& walk, const Share& share) {
        double* lower = lower_.copy_of(walk.lower, walk.strip.size);
        double* upper = upper_.copy_of(walk.upper, walk.strip.size);
        walk.each_subgroup([&](const Group& group, const Subgroup& part) {
            double floor = 0, room = 0;
            for (Index j = part.first; j < part.last; ++j) floor += group.lower[j], room += group.room(j);
            if (part.most - floor < room) share(part, group, larger(part.most - floor, 0.0), upper);
            if (part.least == part.most) std::copy(upper + part.first, upper + part.last, lower + part.first);
        });
        walk.narrow(lower, upper);
    }

    // As `Projection::list_movers`, once the walk has its own bounds back. `trades(k)` tells whether the
    // strip's group k is on a limit. The movers of a full subgroup are a run of their own, which goes before
    // its group's, so places do not always rise.
    template <class Trades, class Moves>
    std::pair<Index, Index> list_movers(const Walk& walk, const double* x, const Trades& trades,
                                        const Moves& moves, std::int32_t* places, std::int64_t* sizes) {
        Index movers = 0, runs = 0, number = -1, group_end = 0;
        const auto close_run = [&](Index start, bool is_bound) {
            const Index count = movers - start;
            if (is_bound && count == 1) movers = start;  // it has nobody to trade with
            if (is_bound && count > 1) sizes[runs++] = count;
            if (!is_bound) runs = std::fill_n(sizes + runs, count, 1) - sizes;
        };
        walk.each_subgroup([&](const Group& group, const Subgroup& part) {
            if (part.first == group_end) ++number, group_end = group.last, loose_.clear();
            const bool is_free = free_sum(part, x) == std::pair(true, true);
            const Index start = movers;
            for (Index j = part.first; j < part.last; ++j) {
                if (!(group.lower[j] < x[j] && x[j] < group.upper[j] && moves(j))) continue;
                const auto place = static_cast<std::int32_t>(walk.strip.first + j);
                if (is_free) loose_.push_back(place);
                if (!is_free) places[movers++] = place;
            }
            close_run(start, true);
            if (part.last < group_end) return;
            const Index own = movers;
            movers = std::copy(loose_.begin(), loose_.end(), places + own) - places;
            close_run(own, trades(number));
        });
        return {movers, runs};
    }

    // The movers of a projection, with subgroups or without.
    std::pair<Index, Index> list_movers(const Walk& walk, Projection& projection, const double* x,
                                        std::int32_t* places, std::int64_t* sizes) {
        if (!walk.has_subgroups()) return projection.list_movers(walk, x, places, sizes);
        const auto trades = [&](Index group) { return projection.trades(group); };
        return list_movers(walk, x, trades, [](Index) { return true; }, places, sizes);
    }

  private:
    static bool is_idle(const Subgroup& part, const Group& group, double wanted, double amount) {
        return wanted <= amount && group.least <= group.floor && part.least < part.most;
    }

    void hand_out(const Subgroup& part, const Group& group, const double* reduced, double amount,
                  double* ends) {
        if (part.last - part.first <= kShortGroup) {
            Group own = group;
            own.first = part.first, own.last = own.end = part.last;
            return hand_out_short(own, reduced, amount, ends);
        }
        order_.clear();
        for (Index j = part.first; j < part.last; ++j) {
            ends[j] = group.lower[j];
            if (!std::isnan(reduced[j])) order_.push_back(j);
        }
        std::sort(order_.begin(), order_.end(), [&](Index a, Index b) {
            return reduced[a] > reduced[b] || (reduced[a] == reduced[b] && a < b);
        });
        for (auto next = order_.begin(); next != order_.end() && amount > 0; ++next) {
            ends[*next] = group.raised(*next, amount);
            amount -= group.room(*next);
        }
    }

    // Bitran and Hax's variable fixing. Each round measures from its best column, to keep the digits.
    void project(const Subgroup& part, const Group& group, const double* wish, double amount, double* ends) {
        order_.clear();
        for (Index j = part.first; j < part.last; ++j) order_.push_back(j);
        const auto rise = [&](Index j) { return wish[j] - group.lower[j]; };
        for (auto end = order_.end(); end != order_.begin();) {
            double origin = -kInfinity, sum = 0, excess = 0;
            std::for_each(order_.begin(), end, [&](Index j) { origin = larger(origin, rise(j)); });
            std::for_each(order_.begin(), end, [&](Index j) { sum += rise(j) - origin; });
            const double level = (sum - amount) / static_cast<double>(end - order_.begin());
            const auto wanted = [&](Index j) { return (rise(j) - origin) - level; };
            std::for_each(order_.begin(), end, [&](Index j) {
                const double given = clip(wanted(j), 0.0, group.room(j));
                excess += given - wanted(j);
                ends[j] = group.raised(j, given);
            });
            if (!(std::abs(excess) > 0)) return;
            end = std::remove_if(order_.begin(), end, [&](Index j) {
                if (excess > 0) return wanted(j) <= 0;
                const bool is_full = wanted(j) >= group.room(j);
                amount -= is_full ? group.room(j) : 0.0;
                return is_full;
            });
        }
    }

    Scratch<double> lower_, upper_;
    std::vector<Index> order_;
    std::vector<std::int32_t> loose_;
};

// Scores the trades within subgroups that are on a limit, and takes their columns out of `low` and `high` as
// far as that limit stops them. `scores` are infinite, also past the strip.
inline void score_subgroups(const Walk& walk, const Ranges& ranges, const double* x, double* lows,
                            double* highs, double* scores) {
    walk.each_subgroup([&](const Group& group, const Subgroup& part) {
        const auto [rises, falls] = free_sum(part, x);
        if (rises && falls) return;
        Group own = group;
        own.first = part.first, own.last = own.end = part.last;
        own.least = kInfinity, own.most = -kInfinity;  // its sum's own moves are trades of its group
        score(own, ranges, x, scores);
        if (!rises) std::fill(highs + part.first, highs + part.last, -kInfinity);
        if (!falls) std::fill(lows + part.first, lows + part.last, kInfinity);
    });
}

}  // namespace packlp
