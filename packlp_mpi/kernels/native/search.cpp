// Binds the whole-number search. It copies what it is given, and may run while Python does other work.
#include "search.hpp"

#include <cstdint>
#include <utility>
#include <vector>

#include "binding.hpp"

namespace packlp {
namespace {

using Flags = Vector<const bool>;

void add_columns(Plan& plan, const In& data, const Int32s& indices, const Int32s& starts, const In& values,
                 const In& ridge, const In& lower, const In& upper, const Flags& whole) {
    const Index width = length(values);
    const Id* start = sized(starts, width + 1);
    const Id* row = sized(indices, start[width]);
    const double* size = sized(data, start[width]);
    for (const In* vector : {&ridge, &lower, &upper}) sized(*vector, width);
    sized(whole, width);
    plan.columns.reserve(width);
    plan.entries.reserve(start[width]);
    for (Index j = 0; j < width; ++j) {
        const auto first = static_cast<Id>(plan.entries.size());
        for (Id k = start[j]; k < start[j + 1]; ++k) {
            require(0 <= row[k] && row[k] < length(plan.rows), "an entry has no row");
            if (size[k] != 0) plan.entries.push_back({row[k], size[k]});
        }
        plan.columns.push_back({lower.data()[j], lower.data()[j], upper.data()[j], values.data()[j],
                                ridge.data()[j], first, static_cast<Id>(plan.entries.size()), kNone, kNone, 0,
                                whole.data()[j]});
    }
}

// Runs of adjacent columns. Those without a limit are left out.
void add_runs(Plan& plan, const Int64s& sizes, const In& lower, const In& upper,
              std::vector<Plan::Group>& runs, Id Plan::Column::* owner) {
    Index j = 0;
    for (Index run = 0; run < length(sizes); ++run) {
        const Plan::Group limits{0, sized(lower, run + 1)[run], sized(upper, run + 1)[run]};
        const Index end = j + sizes.data()[run];
        require(end <= length(plan.columns), "the groups have too many columns");
        if (limits.lower > -kInfinity || limits.upper < kInfinity) {
            for (; j < end; ++j) plan.columns[j].*owner = static_cast<Id>(runs.size());
            runs.push_back(limits);
        }
        j = end;
    }
}

void begin(Search& search, const In& x, const In& lower, const In& upper, const In& tolerance) {
    const Unlocked unlocked;
    Plan& plan = search.plan;
    for (auto* runs : {&plan.groups, &plan.subgroups}) {
        for (Plan::Group& run : *runs) run.sum = 0;
    }
    const double* given = sized(x, length(plan.columns));
    for (Id j = 0; j < length(plan.columns); ++j) {
        const Plan::Column& column = plan.columns[j];
        plan.place(j, given[j]);
        if (column.group != kNone) plan.groups[column.group].sum += given[j];
        if (column.subgroup != kNone) plan.subgroups[column.subgroup].sum += given[j];
    }
    for (const In* vector : {&lower, &upper, &tolerance}) sized(*vector, length(plan.rows));
    for (Id i = 0; i < length(plan.rows); ++i) {
        Plan::Row& row = plan.rows[i];
        row.tolerance = static_cast<float>(tolerance.data()[i]);
        row.lower = lower.data()[i] - row.tolerance;
        row.upper = upper.data()[i] + row.tolerance;
        plan.set_load(i, 0);
    }
    search.begin();
}

}  // namespace

// NOLINTNEXTLINE(misc-use-internal-linkage,misc-const-correctness): module.cpp declares and calls it
void bind_search(nb::module_& module) {
    nb::class_<Search>(module, "Search")
        .def("__init__",
             [](Search* search, const In& data, const Int32s& indices, const Int32s& starts, const In& values,
                const In& ridge, const In& lower, const In& upper, const Flags& whole,
                const Int64s& group_sizes, const In& group_lower, const In& group_upper,
                const Int64s& subgroup_sizes, const In& subgroup_lower, const In& subgroup_upper,
                const Int32s& order, Id ties, const In& prices, const In& weights, double least_gain,
                std::uint64_t seed) {
                 const Unlocked unlocked;
                 Plan plan;
                 plan.rows.resize(length(prices));
                 for (Index i = 0; i < length(prices); ++i) {
                     plan.rows[i].price = prices.data()[i];
                     plan.rows[i].weight = sized(weights, i + 1)[i];
                 }
                 add_columns(plan, data, indices, starts, values, ridge, lower, upper, whole);
                 add_runs(plan, group_sizes, group_lower, group_upper, plan.groups, &Plan::Column::group);
                 add_runs(plan, subgroup_sizes, subgroup_lower, subgroup_upper, plan.subgroups,
                          &Plan::Column::subgroup);
                 plan.order.assign(sized(order, length(values)), order.data() + length(values));
                 for (const Id j : plan.order)
                     require(0 <= j && j < length(values), "the order names no column");
                 plan.ties = ties;
                 plan.index();
                 new (search) Search(std::move(plan), least_gain, seed);
             })
        .def("begin", begin)
        .def("refill", &Search::refill, nb::call_guard<Unlocked>())
        .def("chains", &Search::chains, nb::call_guard<Unlocked>())
        .def("mend", &Search::mend, nb::call_guard<Unlocked>())
        .def_prop_ro("gain", &Search::best_gain)
        .def("read", [](const Search& search, const Out& x, bool latest) {
            double* out = sized(x, length(search.plan.columns));
            for (Id j = 0; j < length(search.plan.columns); ++j)
                out[j] = latest ? search.plan.columns[j].x : search.best_x(j);
        });
}

}  // namespace packlp
