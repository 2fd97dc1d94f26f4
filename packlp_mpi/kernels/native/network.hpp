// The primal simplex method for a generalised network: a program with at most two entries in each column.
//
// Rows are nodes and columns are arcs. In a basis each node owns one arc, which leads to its parent. Every
// path of parents ends in a cycle, or at an arc with one end (Ahuja, Magnanti and Orlin, Network Flows,
// chapter 15). Arcs outside the basis may lie between their bounds, so any feasible x is a start.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <utility>

#include "standard_form.hpp"

namespace packlp {

class NetworkSimplex {
  public:
    enum class Status : std::uint8_t { kOptimal, kUnbounded, kPaused };

    // x must be feasible, and is changed in place. At first each node owns an artificial arc that cannot
    // move, and whose value gives the node its price in y.
    NetworkSimplex(const StandardForm& form, double* x, const double* y, double least_gain)
        : form_(form),
          x_(x),
          least_gain_(least_gain),
          ground_(static_cast<Id>(form.rows)),
          nodes_(form.rows + 1),
          prices_(y, y + form.rows),
          links_(form.rows + 1),
          is_listed_(form.columns) {
        prices_.push_back(0.0);
        for (Id node = 0; node < ground_; ++node) nodes_[node].parent = ground_, nodes_[node].value = y[node];
        nodes_[ground_].parent = ground_;
        for (Id node = 0; node <= ground_; ++node) link(node);
        for (Id j = 0; j < form.columns; ++j) {
            if (form.lower[j] < x[j] && x[j] < form.upper[j] && !hang_group(list(j)))
                waiting_.push_back(static_cast<Id>(arcs_.size() - 1));
        }
    }

    [[nodiscard]] Index pivots() const { return pivots_; }

    Status run(Index most_pivots) {
        for (const Index end = pivots_ + most_pivots; pivots_ < end;) {
            Id entering = kNone;
            if (!waiting_.empty()) {
                entering = waiting_.back();
                waiting_.pop_back();
            } else if (pivots_ < next_listing_) {
                entering = best_of_a_block();
            }
            if (entering == kNone) {
                const bool was_due = pivots_ >= next_listing_;
                if (!list_promising_arcs() && !was_due) return Status::kOptimal;
                continue;
            }
            if (!pivot(entering)) return Status::kUnbounded;
        }
        return Status::kPaused;
    }

    // Write out x and the prices. Rounding has gathered in x, and the basis makes up for it first.
    void conclude(double* y) {
        for (Id node = 0; node < ground_; ++node) y[node] = price(node);
        write_x();
        Doubles excess(form_.rows, 0.0);
        for (Index j = 0; j < form_.columns; ++j) {
            for (Id p = form_.indptr[j]; p < form_.indptr[j + 1]; ++p)
                excess[form_.indices[p]] += form_.entries[p] * x_[j];
        }
        for (Id node = 0; node < ground_; ++node) {
            if (excess[node] != 0) absorb(node, excess[node]);
        }
        for (const Id node : touched_) nodes_[node].amount += nodes_[node].change;
        forget_changes();
        write_x();
    }

  private:
    static constexpr Id kNone = -1;
    // A sum below this share of its terms is rounding.
    static constexpr double kRounding = 1e-11;
    // A price below this share of its terms is 0.
    static constexpr double kCancelled = 1e-12;
    // Steps whose lengths differ by less than this share are tied.
    static constexpr double kTied = 1e-14;
    // Half or twice these change the time on transport and matching problems by a tenth or so.
    static constexpr Index kLeastBlock = 8, kListedPerNode = 6, kPricedPerPivot = 1000;

    struct Arc {
        std::array<Id, 2> ends;
        std::array<double, 2> entries;
        double value;
        Id column;
        bool can_rise, can_fall;  // neither, while it is basic
    };

    // With the arc that it owns.
    struct Node {
        Id parent = kNone, first_child = kNone, next = kNone, previous = kNone;
        double own_entry = 1, parent_entry = 0, value = 0;
        double amount = 0, lower = 0, upper = 0;
        double nudge = 0;  // an infinitesimal part of the amount, which breaks ties so that nothing cycles
        double change = 0, terms = 0;  // in the direction at hand
        Id arc = kNone;
    };

    // A node's price is base + factor * its parent's. An excess at it reaches the parent times the factor.
    struct Link {
        double base, factor;
        Id parent;
        std::uint32_t visit = 0;
    };

    Id list(Id j) {
        Arc arc{
            {ground_, ground_}, {0.0, 0.0}, form_.values[j], j, x_[j]<form_.upper[j], x_[j]> form_.lower[j]};
        for (Id p = form_.indptr[j], side = 0; p < form_.indptr[j + 1]; ++p, ++side) {
            arc.ends[side] = form_.indices[p];
            arc.entries[side] = form_.entries[p];
        }
        arcs_.push_back(arc);
        is_listed_[j] = 1;
        return static_cast<Id>(arcs_.size() - 1);
    }

    // A group's first arc takes the place of its artificial one. That moves nothing, and needs no pivot.
    bool hang_group(Id id) {
        Arc& arc = arcs_[id];
        const std::size_t side = is_group(arc.ends[1]) ? 1 : 0;
        if (!is_group(arc.ends[side]) || nodes_[arc.ends[side]].arc != kNone) return false;
        nodes_[arc.ends[side]] = owner_of(id, side);
        nodes_[arc.ends[side]].nudge = 1;
        link(arc.ends[side]);
        return true;
    }

    // The node that takes the arc into the basis, at that side of it.
    Node owner_of(Id id, std::size_t side) {
        Arc& arc = arcs_[id];
        Node owner;
        owner.parent = arc.ends[1 - side], owner.arc = id, owner.value = arc.value;
        owner.own_entry = arc.entries[side], owner.parent_entry = arc.entries[1 - side];
        owner.amount = x_[arc.column];
        owner.lower = form_.lower[arc.column], owner.upper = form_.upper[arc.column];
        arc.can_rise = arc.can_fall = false;
        return owner;
    }

    // Most groups are leaves, and would make every subtree large. So they are in no list of children, and
    // a group's price is worked out from its parent's when it is asked for.
    [[nodiscard]] bool is_group(Id node) const { return node >= form_.first_group && node != ground_; }
    [[nodiscard]] double price(Id node) const {
        return is_group(node) ? price_by_parent(node) : prices_[node];
    }
    [[nodiscard]] double price_by_parent(Id node) const {
        const Link& at = links_[node];
        const double sum = at.base + (at.factor * prices_[at.parent]);
        // What equal values leave of each other would pass for a gain, and pivots would go round in circles.
        return std::abs(sum) > kCancelled * std::abs(at.base) ? sum : 0.0;
    }
    void link(Id node) {
        const Node& at = nodes_[node];
        links_[node] = {at.value / at.own_entry, -at.parent_entry / at.own_entry, at.parent};
    }

    // What a unit's move would gain, or 0.
    [[nodiscard]] double gain(double value, double first, double second, bool can_rise, bool can_fall) const {
        const double reduced = value - first - second;
        const double gained = larger(can_rise ? reduced : 0.0, can_fall ? -reduced : 0.0);
        return gained > least_gain_ + (kRounding * (std::abs(first) + std::abs(second))) ? gained : 0.0;
    }

    // Pricing has two levels. Pivots choose among the listed arcs, a block at a time.
    Id best_of_a_block() {
        const auto size = static_cast<Index>(arcs_.size());
        const Index block = kLeastBlock + (static_cast<Index>(std::sqrt(static_cast<double>(size))) / 4);
        Id best = kNone;
        double most = 0;
        for (Index seen = 0; seen < size && best == kNone;) {
            cursor_ = cursor_ < size ? cursor_ : 0;
            for (const Index end = smaller(cursor_ + block, size); cursor_ < end; ++cursor_, ++seen) {
                const Arc& arc = arcs_[cursor_];
                const double gained = gain(arc.value, arc.entries[0] * price(arc.ends[0]),
                                           arc.entries[1] * price(arc.ends[1]), arc.can_rise, arc.can_fall);
                if (gained > most) most = gained, best = static_cast<Id>(cursor_);
            }
        }
        return best;
    }

    // A long list keeps the half of its arcs that are nearest to entering.
    void prune_list() {
        if (static_cast<Index>(arcs_.size()) < 2 * kListedPerNode * form_.rows) return;
        Doubles losses;
        for (const Arc& arc : arcs_) {
            const double reduced =
                arc.value - (arc.entries[0] * prices_[arc.ends[0]]) - (arc.entries[1] * prices_[arc.ends[1]]);
            losses.push_back(arc.can_rise ? -reduced : arc.can_fall ? reduced : -kInfinity);
        }
        Doubles sorted = losses;
        const auto middle = sorted.begin() + static_cast<std::ptrdiff_t>(sorted.size() / 2);
        std::nth_element(sorted.begin(), middle, sorted.end());
        Ids moved_to(arcs_.size());
        Id kept = 0;
        for (std::size_t id = 0; id < arcs_.size(); ++id) {
            moved_to[id] = kept;
            is_listed_[arcs_[id].column] = static_cast<std::uint8_t>(losses[id] <= larger(*middle, 0.0));
            if (is_listed_[arcs_[id].column] != 0) arcs_[kept++] = arcs_[id];
        }
        arcs_.resize(kept);
        for (Node& at : nodes_) at.arc = at.arc == kNone ? kNone : moved_to[at.arc];
    }

    // From time to time all others are priced, and the best of each stretch joins the list.
    bool list_promising_arcs() {
        for (Id node = static_cast<Id>(form_.first_group); node < ground_; ++node)
            prices_[node] = price(node);
        prune_list();
        const std::size_t before = arcs_.size();
        const Index stretch = 1 + (form_.columns / (kListedPerNode * (form_.rows + 1)));
        for (Index first = 0; first < form_.columns; first += stretch) {
            Index best = kNone;
            double most = 0;
            for (Index j = first, end = smaller(first + stretch, form_.columns); j < end; ++j) {
                const Id p = form_.indptr[j], count = form_.indptr[j + 1] - p;
                const double gained =
                    gain(form_.values[j], count > 0 ? form_.entries[p] * prices_[form_.indices[p]] : 0.0,
                         count > 1 ? form_.entries[p + 1] * prices_[form_.indices[p + 1]] : 0.0,
                         x_[j]<form_.upper[j], x_[j]> form_.lower[j]);
                if (gained > most && is_listed_[j] == 0) most = gained, best = j;
            }
            if (best != kNone) list(static_cast<Id>(best));
        }
        next_listing_ = pivots_ + (form_.rows / 3) + (form_.columns / kPricedPerPivot) + 1;
        return arcs_.size() > before;
    }

    // The first node that the paths of parents from both ends share, or the ground. They take turns to step.
    Id meeting_of(std::array<Id, 2> ends) {
        const std::array<std::uint32_t, 2> marks{++visit_, ++visit_};
        while (ends[0] != ground_ || ends[1] != ground_) {
            for (const std::size_t side : {0, 1}) {
                if (ends[side] == ground_) continue;
                Link& at = links_[ends[side]];
                if (at.visit == marks[1 - side]) return ends[side];
                ends[side] = std::exchange(at.visit, marks[side]) == marks[side] ? ground_ : at.parent;
            }
        }
        return ground_;
    }

    struct Sent {
        std::size_t on_first_path;  // so many of the touched nodes
        bool may_close_cycle;
    };

    // Make up for a unit's move of the arc. Without gains, its ends' excesses cancel where their paths meet.
    Sent send(const Arc& arc, double sign) {
        const Id meeting = meeting_of(arc.ends);
        std::array<double, 2> left{sign * arc.entries[0], sign * arc.entries[1]};
        std::size_t on_first_path = 0;
        for (const std::size_t side : {0, 1}) {
            on_first_path = touched_.size();
            if (meeting == ground_) absorb(arc.ends[side], std::exchange(left[side], 0.0));
            for (Id node = arc.ends[side]; meeting != ground_ && node != meeting; node = links_[node].parent)
                left[side] = pass_on(node, left[side]);
        }
        const bool cancels =
            std::abs(left[0] + left[1]) <= kRounding * (std::abs(left[0]) + std::abs(left[1]));
        if (!cancels) absorb(meeting, left[0] + left[1]);
        return {on_first_path, meeting != ground_ && (has_cycles_ || !cancels)};
    }

    // Change the basic arcs from a node on, so that they make up for an excess at it.
    void absorb(Id node, double excess) {
        for (++visit_; node != ground_ && links_[node].visit != visit_; node = links_[node].parent) {
            links_[node].visit = visit_;
            excess = pass_on(node, excess);
        }
        if (node == ground_) return;
        // The path has closed a cycle, round which the rest goes in a geometric series.
        const Id start = node;
        double returned = 1;
        do {
            returned *= links_[node].factor;
        } while ((node = nodes_[node].parent) != start);
        excess /= 1 - returned;
        do {
            excess = pass_on(node, excess);
        } while ((node = nodes_[node].parent) != start);
    }

    double pass_on(Id node, double excess) {
        Node& at = nodes_[node];
        const double change = -excess / at.own_entry;
        if (at.terms == 0) touched_.push_back(node);
        at.change += change;
        at.terms += std::abs(change) + 1e-300;
        return excess * links_[node].factor;
    }

    void forget_changes() {
        for (const Id node : touched_) nodes_[node].change = nodes_[node].terms = 0;
        touched_.clear();
    }

    struct Step {
        double length, nudge;
        Id leaving;  // the node whose arc stops it, or none if the entering arc itself does
    };

    Step ratio_test(double room) {
        Step step{room, 0.0, kNone};
        for (const Id node : touched_) {
            Node& at = nodes_[node];
            if (std::abs(at.change) <= kRounding * at.terms) {
                at.change = 0;
                continue;
            }
            const double left = at.change > 0 ? at.upper - at.amount : at.amount - at.lower;
            const double length = (left > kTied * std::abs(at.amount) ? left : 0.0) / std::abs(at.change);
            const double nudge = at.arc == kNone ? -kInfinity : -at.nudge / at.change;
            if (length < step.length * (1 - kTied) ||
                (length <= step.length * (1 + kTied) && nudge < step.nudge))
                step = {length, nudge, node};
        }
        return step;
    }

    // False if nothing stops the arc.
    bool pivot(Id entering) {
        ++pivots_;
        Arc& arc = arcs_[entering];
        const double first = arc.entries[0] * price(arc.ends[0]),
                     second = arc.entries[1] * price(arc.ends[1]);
        const double lower = form_.lower[arc.column], upper = form_.upper[arc.column];
        double& amount = x_[arc.column];
        // An arc between its bounds moves even if it gains nothing: to the nearer one.
        const bool is_tied = gain(arc.value, first, second, true, true) == 0;
        const double sign = (is_tied ? upper - amount < amount - lower : arc.value > first + second) ? 1 : -1;
        const Sent sent = send(arc, sign);
        const Step step = ratio_test(sign > 0 ? upper - amount : amount - lower);
        if (std::isinf(step.length)) {
            forget_changes();
            return is_tied;
        }
        const bool frees_artificial = std::isinf(step.nudge);
        for (const Id node : touched_) {
            nodes_[node].amount += step.length * nodes_[node].change;
            nodes_[node].nudge += frees_artificial ? 0.0 : step.nudge * nodes_[node].change;
        }
        if (step.leaving == kNone) {
            amount = sign > 0 ? upper : lower;
            arc.can_rise = sign < 0, arc.can_fall = sign > 0;
        } else {
            release(nodes_[step.leaving]);
            const auto split = touched_.begin() + static_cast<std::ptrdiff_t>(sent.on_first_path);
            const std::size_t side = std::find(touched_.begin(), split, step.leaving) == split ? 1 : 0;
            Node owner = owner_of(entering, side);
            owner.amount += sign * step.length;
            owner.nudge = sign * (frees_artificial ? 1 / std::abs(owner.own_entry) : step.nudge);
            turn_path(arc.ends[side], step.leaving, owner);
            update_prices(arc.ends[side], sent.may_close_cycle);
        }
        forget_changes();
        return true;
    }

    void release(const Node& owner) {
        if (owner.arc == kNone) return;
        Arc& arc = arcs_[owner.arc];
        x_[arc.column] = owner.change > 0 ? owner.upper : owner.lower;
        arc.can_rise = owner.change < 0, arc.can_fall = owner.change > 0;
    }

    // The node takes the new arc, and each node up to `last` the arc of the one that was its child.
    void turn_path(Id node, Id last, Node taken) {
        while (true) {
            Node& at = nodes_[node];
            const bool is_listed = !is_group(node) || at.first_child != kNone;
            if (is_listed) leave_parent(node);
            taken.first_child = at.first_child, taken.change = at.change, taken.terms = at.terms;
            std::swap(at, taken);
            link(node);
            if (is_listed) join_parent(node);
            if (node == last) return;
            std::swap(taken.own_entry, taken.parent_entry);
            std::swap(taken.parent, node);
        }
    }

    void leave_parent(Id node) {
        for (; nodes_[node].parent != ground_; node = nodes_[node].parent) {
            const Node& at = nodes_[node];
            (at.previous == kNone ? nodes_[at.parent].first_child : nodes_[at.previous].next) = at.next;
            if (at.next != kNone) nodes_[at.next].previous = at.previous;
            if (!is_group(at.parent) || nodes_[at.parent].first_child != kNone) return;
        }
    }

    void join_parent(Id node) {
        for (; nodes_[node].parent != ground_; node = nodes_[node].parent) {
            Node& at = nodes_[node];
            at.previous = kNone;
            at.next = std::exchange(nodes_[at.parent].first_child, node);
            if (at.next != kNone) nodes_[at.next].previous = node;
            if (at.next != kNone || !is_group(at.parent)) return;
        }
    }

    // The node's price as base + factor * that of the node at which its path of parents ends or repeats.
    Link follow_path(Id node) {
        Link path{0.0, 1.0, node};
        for (++visit_; path.parent != ground_ && links_[path.parent].visit != visit_;) {
            links_[path.parent].visit = visit_;
            const Link& next = links_[path.parent];
            path = {path.base + (path.factor * next.base), path.factor * next.factor, next.parent};
        }
        return path;
    }

    void reverse_cycle(Id top) {
        Node taken = nodes_[top];
        const Id first = std::exchange(taken.parent, top);
        std::swap(taken.own_entry, taken.parent_entry);
        turn_path(first, top, taken);
    }

    // Of the node and all below it. If its parents lead back to it, its price is that of the cycle.
    void update_prices(Id top, bool may_close_cycle) {
        Link path = may_close_cycle ? follow_path(top) : Link{0.0, 1.0, ground_};
        has_cycles_ = has_cycles_ || path.parent == top;
        // A cycle is followed the way in which it shrinks errors.
        if (path.parent == top && std::abs(path.factor) > 1) {
            reverse_cycle(top);
            path = follow_path(top);
        }
        const Id parent = nodes_[top].parent;
        if (path.parent != top) prices_[parent] = price(parent);
        prices_[top] = path.parent == top ? path.base / (1 - path.factor) : price_by_parent(top);
        below_.assign(1, top);
        for (std::size_t place = 0; place < below_.size(); ++place) {
            for (Id child = nodes_[below_[place]].first_child; child != kNone; child = nodes_[child].next) {
                if (child == top) continue;
                prices_[child] = price_by_parent(child);
                below_.push_back(child);
            }
        }
    }

    void write_x() {
        for (const Node& at : nodes_) {
            if (at.arc != kNone) x_[arcs_[at.arc].column] = clip(at.amount, at.lower, at.upper);
        }
    }

    StandardForm form_;
    double* x_;
    double least_gain_;  // for a unit's move; less may be rounding in a price that should be 0
    Id ground_;          // stands at the missing ends of arcs, with a price of 0
    std::vector<Node> nodes_;
    Doubles prices_;
    std::vector<Link> links_;
    std::vector<Arc> arcs_;
    std::vector<std::uint8_t> is_listed_;
    Ids waiting_;  // the arcs that are between their bounds, and not basic
    Ids touched_, below_;
    Index cursor_ = 0, pivots_ = 0, next_listing_ = 0;
    std::uint32_t visit_ = 0;
    bool has_cycles_ = false;  // or has had some
};

}  // namespace packlp
