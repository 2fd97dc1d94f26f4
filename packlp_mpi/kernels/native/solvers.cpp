// The compiled solvers of a core, for Python. They do not own their arrays: kernels/solvers.py keeps them.
#include "binding.hpp"
#include "interior.hpp"
#include "network.hpp"
#include "shortlist.hpp"

namespace packlp {
namespace {

void bind_interior_point(const nb::module_& module) {
    const auto exact = nb::arg().noconvert();
    const nb::call_guard<Unlocked> unlocked;
    nb::class_<InteriorPoint>(module, "InteriorPoint")
        .def(nb::init<const StandardForm&>(), unlocked)
        .def_prop_ro("error", &InteriorPoint::error)
        .def_prop_ro("dense_rows", [](const InteriorPoint& at) { return at.system().dense_rows(); })
        .def_prop_ro("long_columns", [](const InteriorPoint& at) { return at.system().long_columns(); })
        .def_prop_ro("entries", [](const InteriorPoint& at) { return at.system().stored_entries(); })
        .def_prop_ro("products", [](const InteriorPoint& at) { return at.system().scattered_products(); })
        .def("start",
             [](InteriorPoint& at, const In& x, const In& y, const In& widths, const In& value_sizes,
                double product) { at.start(x.data(), y.data(), widths.data(), value_sizes.data(), product); })
        .def(
            "bend",
            [](InteriorPoint& at, const In& slopes, const In& curvatures) {
                at.bend(slopes.data(), curvatures.data());
            },
            exact, exact)
        .def(
            "iterate", [](InteriorPoint& at, int correctors) { vectorised([&] { at.iterate(correctors); }); },
            unlocked)
        .def(
            "project",
            [](InteriorPoint& at, const Out& x, const Out& y) {
                vectorised([&] { at.project(x.data(), y.data()); });
            },
            exact, exact, unlocked)
        .def(
            "current",
            [](const InteriorPoint& at, const Out& x, const Out& y) { at.current(x.data(), y.data()); },
            exact, exact);
}

void bind_network_simplex(const nb::module_& module) {
    const auto exact = nb::arg().noconvert();
    nb::class_<NetworkSimplex>(module, "NetworkSimplex")
        .def(
            "__init__",
            [](NetworkSimplex* at, const StandardForm& form, const Out& x, const In& y, double least_gain) {
                new (at) NetworkSimplex(form, sized(x, form.columns), sized(y, form.rows), least_gain);
            },
            nb::arg(), exact, exact, nb::arg())
        .def_prop_ro("pivots", &NetworkSimplex::pivots)
        .def("run",
             [](NetworkSimplex& at, Index pivots) {
                 const Unlocked unlocked;
                 auto status = NetworkSimplex::Status::kPaused;
                 vectorised([&] { status = at.run(pivots); });
                 return static_cast<int>(status);
             })
        .def("conclude", [](NetworkSimplex& at, const Out& y) { at.conclude(y.data()); }, exact);
}

}  // namespace

// NOLINTNEXTLINE(misc-use-internal-linkage): module.cpp declares and calls it
void bind_solvers(nb::module_& module) {
    const auto exact = nb::arg().noconvert();
    const nb::class_<StandardForm> form(module, "StandardForm");
    module.def(
        "standard_form",
        [](const Int32s& indptr, const Int32s& indices, const In& entries, const In& values, const In& lower,
           const In& upper, Index rows, Index first_group) {
            const Index columns = length(values), stored = sized(indptr, columns + 1)[columns];
            return StandardForm{rows,
                                columns,
                                indptr.data(),
                                sized(indices, stored),
                                sized(entries, stored),
                                values.data(),
                                sized(lower, columns),
                                sized(upper, columns),
                                first_group};
        },
        exact, exact, exact, exact, exact, exact, nb::arg(), nb::arg());
    module.def("shortlist", [](const Matrix& matrix, const Int32s& columns, const In& scores, Index first,
                               const Out& best, const Vector<std::int64_t>& owners) {
        const Unlocked unlocked;
        const Shortlists lists{length(best) / larger<Index>(matrix.rows, 1), best.data(),
                               sized(owners, length(best))};
        shortlist(matrix, columns.data(), sized(scores, length(columns)), length(columns), first, lists);
    });
    module.def(
        "solve_definite",
        [](const In& cells, const Out& right) {
            const Unlocked unlocked;
            const Index size = length(right);
            const double* matrix = sized(cells, size * size);
            vectorised([&] { solve_definite(matrix, size, right.data()); });
        },
        exact, exact);
    bind_interior_point(module);
    bind_network_simplex(module);
}

}  // namespace packlp
