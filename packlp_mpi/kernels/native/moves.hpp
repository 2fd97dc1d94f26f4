// The moves that a search may choose among: those that change one row's load, and those of one column.
#pragma once

#include <cmath>
#include <cstdint>

#include "plan.hpp"

namespace packlp {

// SplitMix64, since the standard's distributions differ between libraries.
class Random {
  public:
    explicit Random(std::uint64_t seed) : state_(seed) {}

    Id below(std::size_t count) { return static_cast<Id>(((next() >> 32U) * count) >> 32U); }
    double uniform() { return (static_cast<double>(next() >> 11U) + 0.5) * 0x1p-53; }

  private:
    std::uint64_t next() {
        std::uint64_t mixed = state_ += 0x9E3779B97F4A7C15;
        mixed = (mixed ^ (mixed >> 30U)) * 0xBF58476D1CE4E5B9;
        mixed = (mixed ^ (mixed >> 27U)) * 0x94D049BB133111EB;
        return mixed ^ (mixed >> 31U);
    }

    std::uint64_t state_;
};

// The move with the highest score so far.
struct Choice {
    Move move;
    double score = -kInfinity;

    void consider(const Move& other, double other_score) {
        if (other_score > score) *this = {other, other_score};
    }
    explicit operator bool() const { return move.column != kNone; }
};

// Each listing calls `visit(move, effect)`. It leaves out the columns that rest, having moved of late.
class Moves {
  public:
    Moves(Plan& plan, std::uint64_t seed) : random(seed), plan_(plan) {}

    Random random;
    Index work = 0;  // entries looked at, which stands for time so that runs repeat

    // Listings draw from the best-ranked columns of a list. The scope is drawn too, mostly small but
    // from a few of them to all, since problems differ in how far down the useful ones lie.
    void draw_scope() {
        const auto lot = static_cast<float>(random.uniform());
        scope_ = lot * lot * lot;
        work += kDrawingWork;
    }
    Id within_scope(Id size, Id least) const {
        if (size <= least) return size;
        const auto few = static_cast<float>(least);
        return smaller(size, static_cast<Id>(few * std::pow(static_cast<float>(size + 1) / few, scope_)));
    }

    void tick(std::uint32_t ticks = 1) { clock_ += ticks; }
    void rest(const Move& move, std::uint32_t ticks) {
        plan_.columns[move.column].resting_until = clock_ + ticks;
        if (move.partner != kNone) plan_.columns[move.partner].resting_until = clock_ + ticks;
    }

    // Moves that change row i's load in the direction of `wanted`, from about `breadth` of its columns.
    template <class Visit>
    void through_row(Id i, double wanted, Id breadth, const Visit& visit) {
        const Plan::Signs has = plan_.signs[i];
        const bool mends = plan_.rows[i].broken_at != kNone;
        const auto consider = [&](Members::Span span, bool rising, bool falling) {
            some_of_row(span, breadth, [&](const Members::Member& member) {
                const double needed = wanted / member.entry;
                if (!(needed > 0 ? rising : falling)) return;
                double size = std::abs(needed);
                if (plan_.columns[member.column].whole) {
                    size = size <= 1 ? 1.0 : mends ? std::ceil(size) : std::floor(size);
                }
                of_column(member.column, std::copysign(size, needed), visit);
            });
        };
        if (wanted > 0 ? has.positive : has.negative)
            consider(risers(plan_.whole_in_row, i, breadth), true, false);
        if (wanted > 0 ? has.negative : has.positive)
            consider(fallers(plan_.whole_in_row, i, breadth), false, true);
        consider(risers(plan_.continuous_in_row, i, breadth), true, true);
    }

    // Moves that change column j by up to `amount`: alone if its group allows, and with a partner.
    template <class Visit>
    void of_column(Id j, double amount, const Visit& visit) {
        const Plan::Column& column = plan_.columns[j];
        const double direction = amount > 0 ? 1.0 : -1.0;
        const double most = smaller(std::abs(amount), column.reach(direction));
        ++work;
        if (most <= 0 || rests(column)) return;
        const double in_subgroup = subgroup_reach(column, direction);
        const double in_group =
            column.group == kNone ? kInfinity : plan_.groups[column.group].reach(direction);
        const double alone = step_within(most, smaller(in_subgroup, in_group), column.whole);
        if (alone > 0) visit(Move{j, kNone, direction * alone}, effect(j, direction * alone));
        // A column that rises needs a partner only to make way. One that falls may hand its place on.
        if (column.group == kNone || (direction > 0 && alone > 0)) return;

        const double usual = smaller(most, 1.0);
        const Effect own = effect(j, direction * usual);
        const auto partners = direction > 0 ? fallers(plan_.in_group, column.group, kPartners)
                                            : risers(plan_.in_group, column.group, kPartners);
        plan_.supposing(j, direction * usual, [&] {
            some_of(partners, kPartners, [&](const Members::Member& member) {
                const Plan::Column& other = plan_.columns[member.column];
                if (member.column == j || rests(other) || other.reach(-direction) < usual) return;
                if (other.whole && usual < 1) return;
                const bool crosses = other.subgroup != column.subgroup;
                if (crosses && smaller(in_subgroup, subgroup_reach(other, -direction)) < usual) return;
                visit(Move{j, member.column, direction * usual},
                      own + effect(member.column, -direction * usual));
            });
        });
    }

  private:
    Members::Span risers(const Members& members, Id owner, Id count) const {
        const Members::Span all = members.ranked(owner);
        return {all.first, within_scope(all.size, larger(count, members.ties(owner)))};
    }

    // Where many are raised, the best-ranked columns have enough of them.
    Members::Span fallers(const Members& members, Id owner, Id count) const {
        const Members::Span raised = members.raised(owner), best = risers(members, owner, count);
        return raised.size > larger(best.size / 2, 3 * count) ? best : raised;
    }

    bool rests(const Plan::Column& column) const {
        return static_cast<std::int32_t>(column.resting_until - clock_) > 0;
    }

    double subgroup_reach(const Plan::Column& column, double direction) const {
        return column.subgroup == kNone ? kInfinity : plan_.subgroups[column.subgroup].reach(direction);
    }

    static double step_within(double most, double reach, bool whole) {
        if (reach >= most + kGroupTolerance) return most;
        if (whole) return reach < 1 ? 0.0 : std::floor(reach);
        return reach < 2 * kGroupTolerance ? 0.0 : reach - kGroupTolerance;
    }

    Effect effect(Id j, double amount) {
        work += 1 + plan_.columns[j].last - plan_.columns[j].first;
        return plan_.effect(j, amount);
    }

    // Up to `count` adjacent members, from a random one on.
    template <class Each>
    void some_of(Members::Span span, Id count, const Each& each) {
        go_round(span, span.size > count ? random.below(span.size) : 0, count, each);
    }

    // A row's columns lie all over the memory, so ask for all that they need before any is used.
    template <class Each>
    void some_of_row(Members::Span span, Id count, const Each& each) {
        const Id first = span.size > 1 ? random.below(span.size) : 0;
        if (plan_.columns.size() > kCachedColumns) {
            go_round(span, first, count, [&](const Members::Member& member) {
                prefetch(&plan_.columns[member.column]);
                prefetch(&plan_.entries[member.slot]);
            });
            go_round(span, first, count, [&](const Members::Member& member) {
                const Id group = plan_.columns[member.column].group;
                if (group == kNone) return;
                prefetch(&plan_.groups[group]);
                plan_.in_group.prefetch_list(group);
            });
            go_round(span, first, count, [&](const Members::Member& member) {
                const Id group = plan_.columns[member.column].group;
                if (group != kNone) prefetch(plan_.in_group.raised(group).first);
            });
            go_round(span, first, count, [&](const Members::Member& member) {
                const Id group = plan_.columns[member.column].group;
                if (group == kNone) return;
                prefetch(&plan_.columns[plan_.in_group.raised(group).first->column]);
            });
        }
        go_round(span, first, count, each);
    }

    template <class Each>
    static void go_round(Members::Span span, Id place, Id count, const Each& each) {
        for (Id left = smaller(count, span.size); left > 0; --left) {
            each(span.first[place]);
            if (++place == span.size) place = 0;
        }
    }

    static constexpr Index kDrawingWork = 20;  // what opening a chain costs, in entries
    static constexpr Id kPartners = 6;         // chosen on ads and generalised assignment
    static constexpr std::size_t kCachedColumns = 20'000;
    Plan& plan_;
    std::uint32_t clock_ = 0;
    float scope_ = 1;
};

}  // namespace packlp
