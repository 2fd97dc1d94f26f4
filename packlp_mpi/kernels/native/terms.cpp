#include "terms.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "projection.hpp"
#include "response.hpp"
#include "subgroups.hpp"

namespace packlp {
namespace {

constexpr double kSteepest = 1e100;
constexpr double kTargetShare = 1e-3;
constexpr double kMostByEntropy = 1.3937095806663797e65;  // in a proximal step: e to the 150th

// One ridge for all columns makes each group's choice a projection, which is done in vector registers.
bool is_even_ridge(const Terms& terms) { return terms.ridge.each == nullptr && terms.ridge.all > 0; }

double slope_of(const Terms& terms, Index column, double x) {
    const double entropy = terms.entropy.at(column), utility = terms.utility.at(column);
    const double amount = larger(x, kNegligible);
    if (entropy > 0) return -entropy * std::log(amount / terms.prior.at(column));
    if (utility == 0) return terms.ridge.at(column) * (terms.target.at(column) - x);
    return utility * smaller(terms.power == 0 ? 1 / amount : std::pow(amount, terms.power - 1), kSteepest);
}

void add_ridges(const Terms terms, Index first, Index size, const double* x, Total& total) {
    double value = 0, magnitude = 0;
    const auto add = [&](const auto& ridge_at, const auto& target_at) {
#pragma omp simd reduction(+ : value, magnitude)
        for (Index j = 0; j < size; ++j) {
            const double distance = std::abs(x[j] - target_at(j));
            const double blurred = distance + (kTargetShare * std::abs(target_at(j)));
            value += ridge_at(j) * distance * distance;
            magnitude += ridge_at(j) * blurred * blurred;
        }
    };
    terms.ridge.from(first, [&](const auto& ridge_at) {
        terms.target.from(first, [&](const auto& target_at) { add(ridge_at, target_at); });
    });
    total.value -= value / 2, total.size += magnitude / 2;
}

void add_terms(const Terms& terms, Index first, Index size, const double* x, Total& total) {
    if (!terms.ridge.is_zero()) add_ridges(terms, first, size, x, total);
    if (terms.entropy.is_zero() && terms.utility.is_zero()) return;
    Total own;
    for (Index j = 0; j < size; ++j) {
        const double entropy = terms.entropy.at(first + j), utility = terms.utility.at(first + j);
        const double amount = larger(x[j], 0.0), power = terms.power;
        if (entropy > 0) {
            const double prior = terms.prior.at(first + j);
            const double logs = amount > 0 ? amount * std::log(amount / prior) : 0.0;
            own.value -= entropy * (logs - amount + prior);
            own.size += entropy * (std::abs(logs) + amount + prior);
        } else if (utility > 0) {
            const double gain = power == 0 ? std::log(amount) : std::pow(amount, power) / power;
            own.value += utility * gain;
            own.size += utility * (std::abs(gain) + (power == 0 ? 1 : 0));
        }
    }
    total.value += own.value, total.size += own.size;
}

// The columns of one strip, whatever their terms.
class Responses {
  public:
    void load(const Terms& terms, const Walk& walk, const double* reduced) {
        const auto [first, size] = walk.strip;
        Response* columns = columns_.sized(size);
        const double log_of_prior = std::log(larger(terms.prior.all, 1e-300));
        for (Index j = 0; j < size; ++j) {
            const Index k = first + j;
            const double ridge = terms.ridge.at(k), entropy = terms.entropy.at(k);
            double gain = reduced[j] + (ridge * terms.target.at(k));
            if (entropy > 0) {
                const double* prior = terms.prior.each;
                gain += entropy * (prior == nullptr ? log_of_prior : std::log(larger(prior[k], 1e-300)));
            }
            columns[j] = {gain,        ridge,         entropy,      terms.utility.at(k),
                          terms.power, walk.lower[j], walk.upper[j]};
        }
    }

    Response& operator[](Index j) { return columns_.sized(0)[j]; }

    // Put bounds in the place of the subgroups.
    void bound_by_subgroups(Walk& walk, Nesting& nesting) {
        Response* columns = columns_.sized(0);
        nesting.narrow(walk, [&](const Subgroup& part, const Group&, double, double* ends) {
            const Index size = part.last - part.first;
            Sharing(copies_.copy_of(columns + part.first, size), size, part.most, ends + part.first).run();
        });
        for (Index j = 0; j < walk.strip.size; ++j)
            columns[j].lower = walk.lower[j], columns[j].upper = smaller(columns[j].upper, walk.upper[j]);
        walk.widen();
    }

    // Fills the group's x. True if the group is on a limit.
    bool choose(const Group& group, double* x) {
        Response* columns = columns_.sized(0);
        double wanted = group.most;
        if (group.least < group.most) {
            wanted = 0;
            for (Index j = group.first; j < group.last; ++j) wanted += x[j] = columns[j].at(0);
            if (!(wanted < group.least || wanted > group.most)) return false;
        }
        const double total = clip(wanted, group.least, group.most);
        Sharing(columns + group.first, group.last - group.first, total, x + group.first).run();
        return true;
    }

  private:
    Scratch<Response> columns_, copies_;
};

// What a thread works in, from one strip to the next.
struct Space {
    Scratch<double> reduced, wish, logs;
    Projection projection;
    Responses responses;
    Nesting nesting;
    std::vector<char> trades;  // for each group of a strip

    void project(Walk& walk, const double* wanted, double* x) {
        if (walk.has_subgroups()) nesting.bound_projection(walk, wanted);
        projection.project(walk, wanted, x);
        if (walk.has_subgroups()) walk.widen();
    }
};

Space& own_space() {
    thread_local Space space;
    return space;
}

template <class Visit>
void each_group(const Walk& walk, const Visit& visit) {
    if (walk.is_grouped()) return walk.each_group(visit);
    visit(walk.unlimited(0, walk.strip.size));
}

// One strip of the smoothed pass. Vectors over columns begin at the strip's first.
struct SmoothedStrip {
    const Tile& tile;
    Walk& walk;
    double step;
    const double *reduced, *centre, *weights;
    double* x;
    const MoverList& list;
    Smoothed& found;

    // The proximal term and the ridge are two squares, and so one.
    void project(Space& space) const {
        const Index first = walk.strip.first, size = walk.strip.size;
        const double ridge = tile.terms.ridge.all;
        double* __restrict wish = space.wish.sized(size);
        tile.terms.target.from(first, [&](const auto& target_at) {
            for (Index j = 0; j < size; ++j) {
                const double reach = step * weights[j];
                wish[j] =
                    (centre[j] + (reach * (reduced[j] + (ridge * target_at(j))))) / (1 + (reach * ridge));
            }
        });
        space.project(walk, wish, x);
        const auto [movers, runs] = space.nesting.list_movers(
            walk, space.projection, x, list.places + found.movers, list.sizes + found.runs);
        for (Index k = found.movers; k < found.movers + movers; ++k) {
            const Index column = list.places[k], j = column - first;
            list.weights[column] = weights[j] / (1 + (step * weights[j] * ridge));
            list.values[column] = tile.values[column] + (ridge * (tile.terms.target.at(column) - x[j]));
        }
        found.movers += movers, found.runs += runs;
        double distance = 0;
#pragma omp simd reduction(+ : distance)
        for (Index j = 0; j < size; ++j) distance += (x[j] - centre[j]) * (x[j] - centre[j]) / weights[j];
        found.distance += distance / step;
    }

    void respond(Space& space) const {
        const Index size = walk.strip.size;
        Responses& columns = space.responses;
        double* logs = space.logs.sized(size);
        columns.load(tile.terms, walk, reduced);
        for (Index j = 0; j < size; ++j) {
            Response& column = columns[j];
            const double stiffness = 1 / (step * weights[j]);
            if (column.entropy > 0) {
                logs[j] = std::log(larger(centre[j], kNegligible));
                column.gain += stiffness * logs[j], column.entropy += stiffness;
                column.upper = smaller(column.upper, kMostByEntropy);
            } else {
                column.gain += stiffness * centre[j], column.ridge += stiffness;
            }
        }
        if (walk.has_subgroups()) {
            choose_nested(space);
        } else {
            each_group(walk,
                       [&](const Group& group) { list_movers(group, columns, columns.choose(group, x)); });
        }
        double distance = 0;
        for (Index j = 0; j < size; ++j) {
            double twice = (x[j] - centre[j]) * (x[j] - centre[j]);
            if (columns[j].entropy > 0) {
                const double logs_of_x = x[j] > 0 ? x[j] * (std::log(x[j]) - logs[j]) : 0.0;
                twice = 2 * (logs_of_x - x[j] + larger(centre[j], kNegligible));
            }
            distance += twice / weights[j];
        }
        found.distance += distance / step;
    }

    // Whether the column moves with the prices. If so, its weight and value are noted.
    [[nodiscard]] bool note_mover(Responses& columns, Index j) const {
        columns[j].upper = walk.upper[j];  // the search may have lowered it to what the group allows
        const double rate = columns[j].rate(x[j]);
        if (!(rate > 0)) return false;
        const Index column = walk.strip.first + j;
        list.weights[column] = rate / step;
        list.values[column] = tile.values[column] + slope_of(tile.terms, column, x[j]);
        return true;
    }

    void choose_nested(Space& space) const {
        Responses& columns = space.responses;
        columns.bound_by_subgroups(walk, space.nesting);
        space.trades.clear();
        walk.each_group(
            [&](const Group& group) { space.trades.push_back(static_cast<char>(columns.choose(group, x))); });
        const auto [movers, runs] = space.nesting.list_movers(
            walk, x, [&](Index group) { return space.trades[group] != 0; },
            [&](Index j) { return note_mover(columns, j); }, list.places + found.movers,
            list.sizes + found.runs);
        found.movers += movers, found.runs += runs;
    }

    void list_movers(const Group& group, Responses& columns, bool trades) const {
        const Index before = found.movers;
        for (Index j = group.first; j < group.last; ++j) {
            if (note_mover(columns, j))
                list.places[found.movers++] = static_cast<std::int32_t>(walk.strip.first + j);
        }
        const Index count = found.movers - before;
        if (!trades) {
            std::fill_n(list.sizes + found.runs, count, 1);
            found.runs += count;
        } else if (count > 1) {
            list.sizes[found.runs++] = count;
        } else {
            found.movers = before;  // it has nobody to trade with
        }
    }
};

}  // namespace

Total terms_at(const Tile& tile, Strip strip, const double* x, Places without) {
    Total total;
    const Index last = strip.first + strip.size;
    const std::int32_t *end = without.at + without.count,
                       *gap = std::lower_bound(without.at, end, strip.first);
    vectorised([&] {
        for (Index first = strip.first; first < last; ++gap) {
            const Index stop = gap < end ? std::min<Index>(*gap, last) : last;
            add_terms(tile.terms, first, stop - first, x + (first - strip.first), total);
            first = stop + 1;
            if (gap == end) break;
        }
    });
    return total;
}

void add_slopes(const Tile& tile, Strip strip, const double* x, double* reduced) {
    const Terms terms = tile.terms;
    if (is_even_ridge(terms)) {
        terms.target.from(strip.first, [&](const auto& target_at) {
            for (Index j = 0; j < strip.size; ++j) reduced[j] += terms.ridge.all * (target_at(j) - x[j]);
        });
        return;
    }
    for (Index j = 0; j < strip.size; ++j) reduced[j] += slope_of(terms, strip.first + j, x[j]);
}

bool respond(const Tile& tile, Walk& walk, const double* reduced, double* x) {
    Space& space = own_space();
    const Index size = walk.strip.size;
    if (is_even_ridge(tile.terms)) {
        vectorised([&] {
            double* __restrict wish = space.wish.sized(size);
            const double reach = 1 / tile.terms.ridge.all;
            tile.terms.target.from(walk.strip.first, [&](const auto& target_at) {
                for (Index j = 0; j < size; ++j) wish[j] = target_at(j) + (reach * reduced[j]);
            });
            space.project(walk, wish, x);
        });
        if (space.projection.kept_its_digits()) return false;
    }
    space.responses.load(tile.terms, walk, reduced);
    if (walk.has_subgroups()) space.responses.bound_by_subgroups(walk, space.nesting);
    each_group(walk, [&](const Group& group) { space.responses.choose(group, x); });
    bool runs_away = false;
    for (Index j = 0; j < size; ++j) {
        if (std::abs(x[j]) < kInfinity) continue;
        runs_away = runs_away || reduced[j] != 0 || !space.responses[j].is_linear();
        x[j] = threshold(0, walk.lower[j], walk.upper[j]);
    }
    return runs_away;
}

Smoothed smooth_curved(const Tile& tile, const Smoothing& smoothing, double* x, double* load,
                       const MoverList& list) {
    Space& space = own_space();
    Smoothed found;
    for (Walk walk(tile); walk.next();) {
        const Index first = walk.strip.first, size = walk.strip.size;
        const double* values = tile.values + first;
        double *reduced = space.reduced.sized(size), *own = x + first;
        by_column<Product>(tile.matrix, walk.strip, smoothing.prices, reduced);
        const SmoothedStrip strip{
            tile, walk, smoothing.step, reduced, smoothing.centre + first, smoothing.weights + first,
            own,  list, found};
        vectorised([&] {
            for (Index j = 0; j < size; ++j) reduced[j] = values[j] - reduced[j];
            is_even_ridge(tile.terms) ? strip.project(space) : strip.respond(space);
            double value = 0;
#pragma omp simd reduction(+ : value)
            for (Index j = 0; j < size; ++j) value += values[j] * own[j];
            found.value += value;
        });
        found.value += terms_at(tile, walk.strip, own).value;
        by_row<Product>(tile.matrix, walk.strip, own, load);
    }
    return found;
}

}  // namespace packlp
