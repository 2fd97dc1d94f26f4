// A whole-number plan that is changed one move at a time, and can tell what a move would do.
//
// Bounds and the limits of groups always hold. Rows may be broken, and the plan knows which are.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "vectors.hpp"

namespace packlp {

using Id = std::int32_t;
constexpr Id kNone = -1;
// A group's sum this near its limit is at the limit.
constexpr double kGroupTolerance = 1e-10;

inline void prefetch([[maybe_unused]] const void* address) {
#ifdef __GNUC__
    __builtin_prefetch(address);
#endif
}

// The columns of each row, or of each group: all of them by rank, and those above their lower bound.
class Members {
  public:
    struct Member {
        Id column, slot;  // a slot is an entry's place in the matrix, or a column's number
        double entry;
    };
    struct Span {
        const Member* first;
        Id size;
    };

    // `each(j, add)` must call `add(owner, member)` for each list that column j is in.
    template <class Each>
    void fill(Id owners, Id slots, const std::vector<Id>& order, Id ties, const Each& each) {
        lists_.assign(owners + 1, {0, 0, 0});
        for (Id j = 0; j < static_cast<Id>(order.size()); ++j) {
            each(j, [&](Id owner, const Member&) { ++lists_[owner + 1].start; });
        }
        for (Id owner = 0; owner < owners; ++owner) lists_[owner + 1].start += lists_[owner].start;
        if (lists_[owners].start == 0) return;
        members_.resize(lists_[owners].start);
        place_.resize(slots);
        for (Id rank = 0; rank < static_cast<Id>(order.size()); ++rank) {
            each(order[rank], [&](Id owner, const Member& member) {
                put(lists_[owner].start + lists_[owner].raised++, member);
                lists_[owner].ties += static_cast<Id>(rank < ties);
            });
        }
        ranked_ = members_;
        for (List& list : lists_) list.raised = 0;
    }

    Span ranked(Id owner) const {
        return {ranked_.data() + lists_[owner].start, lists_[owner + 1].start - lists_[owner].start};
    }
    Id ties(Id owner) const { return lists_[owner].ties; }
    Span raised(Id owner) const { return {members_.data() + lists_[owner].start, lists_[owner].raised}; }

    void prefetch_list(Id owner) const { prefetch(&lists_[owner]); }

    void set_raised(Id owner, Id slot, bool raised) {
        List& list = lists_[owner];
        const Id border = list.start + (raised ? list.raised++ : --list.raised);
        const Id place = place_[slot];
        const Member moved = members_[place];
        put(place, members_[border]);
        put(border, moved);
    }

  private:
    struct List {
        Id start, raised, ties;
    };

    void put(Id place, Member member) {
        members_[place] = member;
        place_[member.slot] = place;
    }

    std::vector<List> lists_;
    std::vector<Member> ranked_, members_;  // the second has the raised ones of each list first
    std::vector<Id> place_;
};

// One column changes by `amount`. Its partner, another of its group, changes by as much the other way.
struct Move {
    Id column = kNone, partner = kNone;
    double amount = 0;

    Move reversed() const { return {column, partner, -amount}; }
};

// What a move would change. A row's excess is how far its load is beyond its limits.
struct Effect {
    double gain = 0;     // in value
    double charge = 0;   // price times the load within the limits
    double penalty = 0;  // weight times excess
    int broken = 0;      // the count of rows with an excess

    Effect operator+(const Effect& other) const {
        return {gain + other.gain, charge + other.charge, penalty + other.penalty, broken + other.broken};
    }
};

struct Plan {
    struct Entry {
        Id row;
        double size;
    };
    // Its value is value * x - ridge * x² / 2.
    struct alignas(64) Column {
        double x, lower, upper, value, ridge;
        Id first, last;      // of its entries
        Id group, subgroup;  // or kNone
        std::uint32_t resting_until;
        bool whole;

        double reach(double direction) const { return direction > 0 ? upper - x : x - lower; }
    };
    // Loads count from where the search began, and the limits include the tolerance.
    struct alignas(64) Row {
        long double sum = 0;  // the load, in digits enough that moves and their undoing leave no trace
        double load = 0, lower = 0, upper = 0, price = 0, weight = 0;
        float tolerance = 0;
        Id broken_at = kNone;

        double excess(double at) const { return at - clip(at, lower, upper); }
        // The change of load that would mend the row, if it is broken.
        double shortfall() const {
            return load > upper ? upper - tolerance - load : lower + tolerance - load;
        }
        // The change of load that would bring the row to the limit that its price is paid for.
        double room() const {
            return price > 0 ? upper - tolerance - load : price < 0 ? lower + tolerance - load : 0.0;
        }
        double priced_room() const { return price * room(); }
    };
    struct Signs {
        bool positive = false, negative = false;
    };
    struct Group {
        double sum, lower, upper;

        double reach(double direction) const {
            return (direction > 0 ? upper - sum : sum - lower) + kGroupTolerance;
        }
    };

    std::vector<Entry> entries;
    std::vector<Column> columns;
    std::vector<Row> rows;
    std::vector<Signs> signs;  // of each row's entries
    std::vector<Group> groups, subgroups;
    std::vector<Id> order;  // of the columns, those that lose least by moving first
    Id ties = 0;            // so many of the first lose nothing
    Members whole_in_row, continuous_in_row, in_group;
    std::vector<Id> broken;  // rows
    double gain = 0;         // since the search began

    // Call once the vectors above are filled, with every column at its lower bound.
    void index() {
        const auto by_row = [&](Members& members, bool whole) {
            const auto each = [&](Id j, const auto& add) {
                for (Id k = columns[j].first; columns[j].whole == whole && k < columns[j].last; ++k) {
                    add(entries[k].row, {j, k, entries[k].size});
                }
            };
            members.fill(static_cast<Id>(rows.size()), static_cast<Id>(entries.size()), order, ties, each);
        };
        by_row(whole_in_row, true);
        by_row(continuous_in_row, false);
        const auto by_group = [&](Id j, const auto& add) {
            if (columns[j].group != kNone) add(columns[j].group, {j, j, 1.0});
        };
        in_group.fill(static_cast<Id>(groups.size()), static_cast<Id>(columns.size()), order, ties, by_group);
        signs.resize(rows.size());
        for (const Entry& entry : entries) {
            (entry.size > 0 ? signs[entry.row].positive : signs[entry.row].negative) = true;
        }
    }

    Effect effect(Id j, double amount) const {
        const Column& column = columns[j];
        Effect effect{gain_of(column, amount)};
        for (Id k = column.first; k < column.last; ++k) {
            const Row& row = rows[entries[k].row];
            const double change = entries[k].size * amount;
            const double before = row.excess(row.load), after = row.excess(row.load + change);
            effect.charge += row.price * (change - after + before);
            effect.penalty += row.weight * (std::abs(after) - std::abs(before));
            effect.broken += static_cast<int>(after != 0) - static_cast<int>(before != 0);
        }
        return effect;
    }

    // Runs `look()` with the loads as they would be after that change.
    template <class Look>
    void supposing(Id j, double amount, const Look& look) {
        const Column& column = columns[j];
        for (Id k = column.first; k < column.last; ++k) rows[entries[k].row].load += entries[k].size * amount;
        look();
        for (Id k = column.first; k < column.last; ++k) {
            rows[entries[k].row].load = static_cast<double>(rows[entries[k].row].sum);
        }
    }

    void make(const Move& move) {
        shift(move.column, move.amount);
        if (move.partner != kNone) shift(move.partner, -move.amount);
    }

    // Sets x and leaves the loads alone.
    void place(Id j, double x) {
        Column& column = columns[j];
        const bool raised = x > column.lower;
        if (raised != (column.x > column.lower)) {
            for (Id k = column.first; column.whole && k < column.last; ++k) {
                whole_in_row.set_raised(entries[k].row, k, raised);
            }
            if (column.group != kNone) in_group.set_raised(column.group, j, raised);
        }
        column.x = x;
    }

    void set_load(Id i, long double load) {
        Row& row = rows[i];
        row.sum = load;
        row.load = static_cast<double>(load);
        const bool is_broken = row.excess(row.load) != 0;
        if (is_broken == (row.broken_at != kNone)) return;
        if (is_broken) {
            row.broken_at = static_cast<Id>(broken.size());
            broken.push_back(i);
        } else {
            rows[broken.back()].broken_at = row.broken_at;
            broken[row.broken_at] = broken.back();
            broken.pop_back();
            row.broken_at = kNone;
        }
    }

  private:
    static double gain_of(const Column& column, double amount) {
        return amount * (column.value - column.ridge * (column.x + amount / 2));
    }

    void shift(Id j, double amount) {
        const Column& column = columns[j];
        gain += gain_of(column, amount);
        if (column.group != kNone) groups[column.group].sum += amount;
        if (column.subgroup != kNone) subgroups[column.subgroup].sum += amount;
        for (Id k = column.first; k < column.last; ++k) {
            set_load(entries[k].row, rows[entries[k].row].sum + entries[k].size * amount);
        }
        place(j, clip(column.x + amount, column.lower, column.upper));
    }
};

}  // namespace packlp
