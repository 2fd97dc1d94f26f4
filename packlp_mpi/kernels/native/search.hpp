// Local search for whole numbers: row weighting makes a plan feasible, and ejection chains make it better.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

#include "moves.hpp"
#include "plan.hpp"

namespace packlp {

// `work` counts the entries that a search may look at, and `breadth` the columns of a row in one step.
class Search {
  public:
    // A gain up to `least_gain` is mere rounding.
    Search(Plan filled, double least_gain, std::uint64_t seed)
        : plan(std::move(filled)),
          moves_(plan, seed),
          least_gain_(least_gain),
          is_dense_(2 * plan.entries.size() > plan.rows.size() * plan.columns.size()),
          best_x_(plan.columns.size()),
          has_left_best_(plan.columns.size()),
          notes_(plan.rows.size()) {
        for (std::size_t i = 0; i < notes_.size(); ++i) notes_[i].first_weight = plan.rows[i].weight;
    }
    Search(const Search&) = delete;

    Plan plan;

    // Call once the plan has its x, loads and limits.
    void begin() {
        plan.gain = 0;
        keep_as_best();
    }

    // The best plan since `begin` has the fewest broken rows, and among feasible plans the most gain.
    double best_x(Id j) const { return has_left_best_[j] ? best_x_[j] : plan.columns[j].x; }
    double best_gain() const { return best_broken_ == 0 ? best_gain_ : -kInfinity; }

    // Make the move that does most for a broken row. Where none pays, the broken rows come to weigh more.
    void mend(Index work, Id breadth) {
        Random& random = moves_.random;
        for (const Index end = moves_.work + work; moves_.work < end && !plan.broken.empty(); ++moves_.work) {
            const Id i = plan.broken[random.below(plan.broken.size())];
            Choice choice;
            moves_.draw_scope();
            moves_.through_row(i, plan.rows[i].shortfall(), breadth,
                               [&](const Move& move, const Effect& effect) {
                                   choice.consider(move, effect.gain - effect.penalty);
                               });
            moves_.tick();
            if (choice.score > 0) {
                make(choice.move);
                moves_.rest(choice.move, 2 + random.below(kLongestRest));
                keep_if_best();
            } else {
                double& weight = plan.rows[i].weight;
                weight += kWeightStep * smaller(weight, kLargestStep * notes_[i].first_weight);
                are_weights_raised_ = true;
            }
        }
        moves_.tick(2 + kLongestRest);
    }

    // One pass over the columns of a feasible plan, which makes every single move that gains and fits.
    void refill() {
        moves_.draw_scope();
        for (Id j = 0; j < static_cast<Id>(plan.columns.size()) && plan.broken.empty(); ++j) {
            const Plan::Column& column = plan.columns[j];
            Choice choice{{}, least_gain_};
            const auto weigh = [&](const Move& move, const Effect& effect) {
                if (effect.broken == 0) choice.consider(move, effect.gain);
            };
            moves_.of_column(j, 1, weigh);
            // A trade within a group is seen from the column that rises.
            if (column.value < column.ridge * column.x) moves_.of_column(j, -1, weigh);
            if (choice) make(choice.move);
        }
        keep_if_best();
    }

    // Chains of up to `depth` moves from a feasible plan, until they have gained `enough`. A chain that
    // loses is kept with chance exp(-loss / temperature).
    void chains(Index work, Id breadth, Id depth, double temperature, double enough) {
        if (!plan.broken.empty() || plan.columns.empty()) return;
        if (std::exchange(are_weights_raised_, false)) {
            for (std::size_t i = 0; i < notes_.size(); ++i) plan.rows[i].weight = notes_[i].first_weight;
        }
        for (const Index end = moves_.work + work; moves_.work < end && best_gain_ < enough; ++moves_.work) {
            chain(breadth, depth,
                  temperature > 0 ? temperature * std::log(moves_.random.uniform()) : least_gain_);
            keep_if_best();
        }
    }

  private:
    // Chosen on set partitioning and generalised assignment: weights double in a few steps at first, and
    // later grow evenly, so that they keep a memory of which rows were hard.
    static constexpr double kWeightStep = 0.2, kLargestStep = 100;
    static constexpr int kLongestRest = 4;
    // Chosen on ads, knapsacks and assignment, each of which does best at another end of the range.
    static constexpr double kLeastDiscount = 0.005, kLeastDenseDiscount = 1e-4;
    // Chosen on ads and matching: most chains open at the most promising of a few rows.
    static constexpr double kShareOfRowOpenings = 0.8;
    static constexpr int kMostDraws = 12;
    // Chosen on knapsacks: with more dense rows than this, one row's room says little of the next move.
    static constexpr std::size_t kFewRows = 4;

    struct RowNotes {
        double first_weight = 0, openings = 1;
        Index touched_by = 0, spent_by = 0;  // the last chain that changed it, and that failed to fill it
    };

    // Each step mends a row that the chain has broken, or else fills the dearest room that it has left. It is
    // chosen as if room were worth a little less than its price, and excess cost a little more. Every move
    // that is looked at might also end the chain, and the best ending stands if it gains over `threshold`.
    void chain(Id breadth, Id depth, double threshold) {
        const double start = plan.gain, discount = std::pow(is_dense_ ? kLeastDenseDiscount : kLeastDiscount,
                                                            moves_.random.uniform());
        Choice next, ending{{}, threshold};
        std::size_t before_ending = 0;
        const auto weigh = [&](const Move& move, const Effect& effect) {
            const double gain = plan.gain - start + effect.gain;
            if (gain > ending.score && static_cast<int>(plan.broken.size()) + effect.broken == 0) {
                ending = {move, gain};
                before_ending = trail_.size();
            }
            next.consider(move,
                          effect.gain - (1 - discount) * effect.charge - (1 + discount) * effect.penalty);
        };

        ++chain_;
        moves_.draw_scope();
        trail_.clear();
        touched_.clear();
        open_chain(breadth, weigh);
        for (Id step = 1; step < depth; ++step) {
            if (next) extend(next.move);
            next = {};
            if (plan.gain - start + priced_room_touched() <= ending.score) break;
            const bool mends = !plan.broken.empty();
            const Id i = mends ? worst_broken_row() : dearest_room();
            if (i == kNone) break;
            moves_.through_row(i, mends ? plan.rows[i].shortfall() : plan.rows[i].room(), breadth, weigh);
            if (!next && mends) break;
            if (!next) notes_[i].spent_by = chain_;
        }
        for (const Move& move : trail_) moves_.rest(move, 0);
        undo_to(before_ending);
        if (!ending) return;
        make(ending.move);
        trail_.push_back(ending.move);
        if (!plan.broken.empty()) undo_to(0);  // rounding may tell a move from its forecast
    }

    // The first move is one of few, so that chains differ: of a row with dear room, or of any column.
    template <class Weigh>
    void open_chain(Id breadth, const Weigh& weigh) {
        Random& random = moves_.random;
        if (!plan.rows.empty() && (!is_dense_ || plan.rows.size() < kFewRows) &&
            random.uniform() < kShareOfRowOpenings) {
            const auto promise = [&](Id i) { return plan.rows[i].priced_room() / notes_[i].openings; };
            Id i = random.below(plan.rows.size());
            for (int draws = random.below(kMostDraws); draws > 0; --draws) {
                const Id other = random.below(plan.rows.size());
                if (promise(other) > promise(i)) i = other;
            }
            if (promise(i) > 0) {
                ++notes_[i].openings;
                const auto few = static_cast<Id>(std::pow(breadth, random.uniform()));
                moves_.through_row(i, plan.rows[i].room(), few, weigh);
                return;
            }
        }
        const Id j = plan.order[random.below(moves_.within_scope(
            static_cast<Id>(plan.order.size()), static_cast<Id>(plan.rows.size()) + breadth))];
        const Plan::Column& column = plan.columns[j];
        const bool rises = column.x == column.lower || (column.x < column.upper && random.below(2) == 0);
        moves_.of_column(j, rises ? 1 : -1, weigh);
    }

    void extend(const Move& move) {
        make(move);
        moves_.rest(move, 1);
        trail_.push_back(move);
        for (const Id j : {move.column, move.partner}) {
            if (j == kNone) continue;
            for (Id k = plan.columns[j].first; k < plan.columns[j].last; ++k) {
                const Id i = plan.entries[k].row;
                if (std::exchange(notes_[i].touched_by, chain_) != chain_) touched_.push_back(i);
            }
        }
    }

    void undo_to(std::size_t length) {
        for (; trail_.size() > length; trail_.pop_back()) make(trail_.back().reversed());
    }

    // The most that a chain can still gain from its rows, by moves that the prices are indifferent to.
    double priced_room_touched() {
        double sum = 0;
        for (const Id i : touched_) sum += plan.rows[i].priced_room();
        moves_.work += static_cast<Index>(touched_.size() / 2);
        return sum;
    }

    Id dearest_room() const {
        Id dearest = kNone;
        double most = 0;
        for (const Id i : touched_) {
            if (notes_[i].spent_by == chain_ || plan.rows[i].priced_room() <= most) continue;
            most = plan.rows[i].priced_room();
            dearest = i;
        }
        return dearest;
    }

    Id worst_broken_row() const {
        const auto harm = [&](Id i) { return plan.rows[i].weight * std::abs(plan.rows[i].shortfall()); };
        return *std::max_element(plan.broken.begin(), plan.broken.end(),
                                 [&](Id a, Id b) { return harm(a) < harm(b); });
    }

    // Every change goes through here, so that the best plan can be told from the latest.
    void make(const Move& move) {
        for (const Id j : {move.column, move.partner}) {
            if (j == kNone) continue;
            moves_.work += plan.columns[j].last - plan.columns[j].first;
            if (has_left_best_[j]) continue;
            has_left_best_[j] = true;
            best_x_[j] = plan.columns[j].x;
            left_best_.push_back(j);
        }
        plan.make(move);
    }

    void keep_if_best() {
        const std::size_t broken = plan.broken.size();
        if (broken < best_broken_ || (broken == best_broken_ && (broken > 0 || plan.gain >= best_gain_)))
            keep_as_best();
    }

    void keep_as_best() {
        best_gain_ = plan.gain;
        best_broken_ = plan.broken.size();
        for (const Id j : left_best_) has_left_best_[j] = false;
        left_best_.clear();
    }

    Moves moves_;
    double least_gain_;
    bool is_dense_;  // most moves change most rows, as in a knapsack
    double best_gain_ = 0;
    std::size_t best_broken_ = 0;
    std::vector<double> best_x_;  // of the columns that have left the best plan
    std::vector<bool> has_left_best_;
    std::vector<Id> left_best_;
    std::vector<RowNotes> notes_;
    bool are_weights_raised_ = false;
    Index chain_ = 0;          // counts the chains
    std::vector<Move> trail_;  // the moves of this one
    std::vector<Id> touched_;  // and its rows
};

}  // namespace packlp
