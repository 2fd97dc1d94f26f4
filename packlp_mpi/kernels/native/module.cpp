// The Python module. It checks lengths and releases the GIL; kernels/compiled.py allocates every array.
#include <nanobind/stl/tuple.h>

#include <cstdint>
#include <numeric>
#include <tuple>

#include "binding.hpp"
#include "curvature.hpp"
#include "forest.hpp"
#include "picking.hpp"
#include "sweeps.hpp"

namespace packlp {
void bind_search(nb::module_& module);   // in search.cpp
void bind_solvers(nb::module_& module);  // in solvers.cpp
}  // namespace packlp

using namespace packlp;

namespace {

Type type_of(nb::dlpack::dtype dtype) {
    if (dtype == nb::dtype<float>()) return Type::kFloat32;
    if (dtype == nb::dtype<std::uint8_t>()) return Type::kUint8;
    require(dtype == nb::dtype<double>(), "entries must be float64, float32 or uint8");
    return Type::kFloat64;
}

Matrix typed_matrix(const Entries& data) {
    Matrix matrix;
    matrix.type = type_of(data.dtype());
    matrix.data = data.data();
    return matrix;
}

Matrix dense_matrix(const Entries& data) {
    require(data.ndim() == 2, "a dense matrix has two axes");
    Matrix matrix = typed_matrix(data);
    matrix.rows = static_cast<Index>(data.shape(0));
    matrix.columns = static_cast<Index>(data.shape(1));
    const bool by_rows = data.stride(1) == 1 || matrix.columns <= 1;
    require(by_rows || data.stride(0) == 1 || matrix.rows <= 1, "rows or columns must be adjacent");
    matrix.layout = by_rows ? Layout::kColumnsAdjacent : Layout::kRowsAdjacent;
    matrix.stride = data.stride(by_rows ? 0 : 1);
    return matrix;
}

// The layout was checked when it was read: indptr rises from 0, and the indices are rows.
Matrix sparse_matrix(const Entries& data, const Int32s& indices, const Int32s& indptr, Index rows) {
    Matrix matrix = typed_matrix(data);
    matrix.rows = rows;
    matrix.indptr = sized(indptr, 1);
    matrix.columns = length(indptr) - 1;
    const Index entries = matrix.indptr[matrix.columns];
    require(length(data) >= entries && (entries <= 1 || data.stride(0) == 1),
            "the entries do not fit indptr");
    matrix.indices = sized(indices, entries);
    Index others = static_cast<Index>(entries != matrix.columns);
    if (others == 0) {
        for (Index j = 0; j < matrix.columns; ++j) others += static_cast<Index>(matrix.indptr[j] != j);
    }
    matrix.one_entry_each = others == 0;
    return matrix;
}

const std::int64_t* covering(const Int64s& sizes, Index columns) {
    const Index total = std::accumulate(sizes.data(), sizes.data() + length(sizes), Index{0});
    require(total == columns || length(sizes) == 0, "the runs do not cover the columns");
    return sizes.data();
}

PerColumn per_column(const In& given, const Matrix& matrix) {
    if (length(given) == 1) return {nullptr, given.data()[0]};
    return {sized(given, matrix.columns), 0};
}

Tile make_tile(const Matrix& matrix, const In& values, const In& lower, const In& upper, const Int64s& sizes,
               const In& least, const In& most, bool has_huge_bounds) {
    const Index count = length(sizes);
    const Runs runs{count, covering(sizes, matrix.columns), sized(least, count), sized(most, count)};
    return {matrix,
            sized(values, matrix.columns),
            per_column(lower, matrix),
            per_column(upper, matrix),
            runs,
            has_huge_bounds,
            {},
            {}};
}

void set_subgroups(Tile& tile, const Int64s& sizes, const In& least, const In& most) {
    const Index count = length(sizes);
    tile.subgroups = {count, covering(sizes, tile.matrix.columns), sized(least, count), sized(most, count)};
    Index run = 0;
    for (Index group = 0; group < tile.runs.count; ++group) {
        Index left = tile.runs.sizes[group];
        while (left > 0 && run < count) left -= sizes.data()[run++];
        require(left == 0, "a subgroup is not within one group");
    }
    require(run == count, "subgroups need groups");
}

void set_terms(Tile& tile, const In& ridge, const In& target, const In& entropy, const In& prior,
               const In& utility, double power) {
    const auto part = [&](const In& given) { return per_column(given, tile.matrix); };
    tile.terms = {part(ridge), part(target), part(entropy), part(prior), part(utility), power};
}

Places places_in(const Matrix& matrix, const Int32s& places) {
    const Places found{places.data(), length(places)};
    Index wrong = static_cast<Index>(found.count > 0 &&
                                     (found.at[0] < 0 || found.at[found.count - 1] >= matrix.columns));
    for (Index k = 1; k < found.count; ++k) wrong += static_cast<Index>(found.at[k] <= found.at[k - 1]);
    require(wrong == 0, "places must be columns, in rising order");
    return found;
}

// Movers come run by run, which within a group with subgroups is not in their order.
Places places_in_any_order(const Matrix& matrix, const Int32s& places) {
    const Places found{places.data(), length(places)};
    Index wrong = 0;
    for (Index k = 0; k < found.count; ++k)
        wrong += static_cast<Index>(found.at[k] < 0 || found.at[k] >= matrix.columns);
    require(wrong == 0, "places must be columns");
    return found;
}

template <class Op>
void bind_products(nb::module_& module, const char* name) {
    nb::module_ products = module.def_submodule(name);
    products.def("by_column", [](const Matrix& matrix, const In& v, const Out& out) {
        const Unlocked unlocked;
        constexpr Index kWidth = 2048;
        for (Index first = 0; first < matrix.columns; first += kWidth) {
            const Strip strip{first, std::min(kWidth, matrix.columns - first)};
            by_column<Op>(matrix, strip, sized(v, matrix.rows), sized(out, matrix.columns) + first);
        }
    });
    products.def("by_row", [](const Matrix& matrix, const In& v, const Out& out) {
        const Unlocked unlocked;
        by_row<Op>(matrix, {0, matrix.columns}, sized(v, matrix.columns), sized(out, matrix.rows));
    });
}

void bind_sweeps(nb::module_& module) {
    module.def("survey", [](const Tile& tile, const Out& sums, const Out& counts) {
        const Unlocked unlocked;
        double *row_sums = sized(sums, tile.matrix.rows), *row_counts = sized(counts, tile.matrix.rows);
        double least = 0;
        Unpriced found;
        vectorised([&] { least = survey(tile.matrix, row_sums, row_counts), found = unpriced(tile); });
        return std::tuple(least < 0, found.value_sum, found.earnings, found.earnings_size);
    });
    module.def("tally",
               [](const Tile& tile, const In& x, const Int32s& without, bool is_signed, const Out& sums) {
                   const Unlocked unlocked;
                   const double* amounts = sized(x, tile.matrix.columns);
                   double* totals = sized(sums, kSums + (2 * tile.matrix.rows));
                   const Places left_out = places_in(tile.matrix, without);
                   bool is_whole = false;
                   vectorised([&] { is_whole = tally_rest(tile, amounts, left_out, is_signed, totals); });
                   return is_whole;
               });
    module.def("strays", [](const Tile& tile, const In& x) {
        const Unlocked unlocked;
        const double* amounts = sized(x, tile.matrix.columns);
        bool found = false;
        vectorised([&] { found = strays(tile, amounts); });
        return found;
    });
    module.def("price", [](const Tile& tile, const In& prices, double worth, bool is_signed, bool is_held,
                           bool tallies, const In& variance, const In& drift, const Out& x, const Out& sums,
                           const Vector<std::int32_t>& places, const Out& scores) {
        const Unlocked unlocked;
        const Index rows = tile.matrix.rows, columns = tile.matrix.columns;
        const bool picks = length(places) > 0;
        const auto by_row = [rows](const In& given) {
            return length(given) > 0 ? sized(given, rows) : nullptr;
        };
        const Pricing pricing{
            sized(prices, rows), worth, is_signed, is_held, tallies, picks ? sized(variance, rows) : nullptr,
            by_row(drift)};
        double *own = sized(x, columns), *totals = sized(sums, kSums + (2 * rows));
        auto* picked_places = sized(places, picks ? columns : 0);
        double* picked_scores = sized(scores, picks ? columns : 0);
        Index picked = 0;
        vectorised([&] { picked = price(tile, pricing, own, totals, picked_places, picked_scores); });
        return picked;
    });
    module.def("smooth",
               [](const Tile& tile, const In& prices, double worth, double step, const In& centre,
                  const In& weights, const Out& x, const Out& load, const Vector<std::int32_t>& places,
                  const Vector<std::int64_t>& sizes, const Out& mover_weights, const Out& mover_values) {
                   const Unlocked unlocked;
                   const Index rows = tile.matrix.rows, columns = tile.matrix.columns;
                   const Smoothing smoothing{sized(prices, rows), worth, step, sized(centre, columns),
                                             sized(weights, columns)};
                   double *own = sized(x, columns), *totals = sized(load, rows);
                   const Index curved = worth != 0 && tile.terms.any() ? columns : 0;
                   const MoverList list{sized(places, columns), sized(sizes, columns),
                                        sized(mover_weights, curved), sized(mover_values, curved)};
                   Smoothed found;
                   vectorised([&] { found = smooth(tile, smoothing, own, totals, list); });
                   return std::tuple(found.value, found.distance, found.movers, found.runs);
               });
    module.def("weigh", [](const Tile& tile, const In& inverse_room, double worth, double least_value,
                           double largest_cost, const Out& widths, const Out& weights) {
        const Unlocked unlocked;
        const double* by_rows = sized(inverse_room, tile.matrix.rows);
        double *width = sized(widths, tile.matrix.columns), *weight = sized(weights, tile.matrix.columns);
        vectorised([&] { weigh(tile, by_rows, worth, least_value, largest_cost, width, weight); });
    });
}

void bind_picking(nb::module_& module) {
    module.def("count_entries", [](const Matrix& matrix, const Int32s& places) {
        require(matrix.layout == Layout::kSparse, "the matrix is dense");
        return count_entries(matrix, places_in_any_order(matrix, places));
    });
    module.def("copy_columns", [](const Matrix& matrix, const Int32s& places, const AnyOut& data,
                                  const Vector<std::int32_t>& indices, const Vector<std::int32_t>& indptr) {
        require(type_of(data.dtype()) == matrix.type, "types differ");
        const Unlocked unlocked;
        const Places picked = places_in_any_order(matrix, places);
        matrix.typed([&](const auto* entries) {
            using T = std::decay_t<decltype(*entries)>;
            if (matrix.layout != Layout::kSparse) {
                return copy_dense(matrix, picked, static_cast<T*>(sized(data, picked.count * matrix.rows)));
            }
            const Index end = sized(indptr, picked.count + 1)[0] + count_entries(matrix, picked);
            copy_sparse(matrix, picked, static_cast<T*>(sized(data, end)), sized(indices, end),
                        indptr.data());
        });
    });
    module.def("split_runs",
               [](const Tile& tile, bool of_subgroups, const Int32s& places, const In& x,
                  const Vector<std::int64_t>& numbers, const Vector<std::int64_t>& sizes, const Out& taken) {
                   const Unlocked unlocked;
                   const Runs& runs = of_subgroups ? tile.subgroups : tile.runs;
                   require(runs.count > 0, "the tile has no groups");
                   const Index most = std::min(length(places), runs.count);
                   return split_runs(runs, places_in(tile.matrix, places),
                                     length(x) > 0 ? sized(x, tile.matrix.columns) : nullptr,
                                     sized(numbers, most), sized(sizes, most), sized(taken, most));
               });
}

void bind_curvature(nb::module_& module) {
    nb::class_<Curvature>(module, "Curvature")
        .def("multiply",
             [](const Curvature& curvature, const In& v, double worth, const Out& out) {
                 const Unlocked unlocked;
                 const double* vector = sized(v, curvature.matrix.rows);
                 double* product = sized(out, curvature.matrix.rows);
                 vectorised([&] { multiply(curvature, vector, worth, product); });
             })
        .def("factor",
             [](const Curvature& curvature, const Int32s& slots, Index width, const Out& out) {
                 const Unlocked unlocked;
                 factor(curvature, sized(slots, curvature.matrix.rows), width,
                        sized(out, curvature.matrix.columns * width));
             })
        .def("add_pairs", [](const Curvature& curvature, const Int32s& slots, Index width, const Out& out) {
            const Unlocked unlocked;
            add_pairs(curvature, sized(slots, curvature.matrix.rows), width, sized(out, width * width));
        });
    const auto listed = [](const Matrix& matrix, const Int32s& places, const Int64s& sizes,
                           const In& weights) {
        const Places movers = places_in_any_order(matrix, places);
        return Listed{movers.at, covering(sizes, movers.count), length(sizes),
                      sized(weights, matrix.columns)};
    };
    module.def("add_diagonal", [listed](const Matrix& matrix, const Int32s& places, const Int64s& sizes,
                                        const In& weights, const Out& out) {
        const Unlocked unlocked;
        const Listed movers = listed(matrix, places, sizes, weights);
        double* diagonal = sized(out, matrix.rows);
        vectorised([&] { add_diagonal(matrix, movers, diagonal); });
    });
    module.def("thin", [listed](const Matrix& matrix, const Int32s& places, const Int64s& sizes,
                                const In& weights, const In& rates, double floor,
                                const Vector<std::int32_t>& kept_places,
                                const Vector<std::int64_t>& kept_sizes, const Out& kept_weights) {
        const Unlocked unlocked;
        const Listed movers = listed(matrix, places, sizes, weights);
        const double* by_rows = sized(rates, matrix.rows);
        auto* new_places = sized(kept_places, length(places));
        auto* new_sizes = sized(kept_sizes, length(sizes));
        double* new_weights = sized(kept_weights, length(places));
        std::pair<Index, Index> kept;
        vectorised([&] { kept = thin(matrix, movers, by_rows, floor, new_places, new_sizes, new_weights); });
        return std::tuple(kept.first, kept.second);
    });
    module.def("curvature",
               [](const Matrix& matrix, const In& values, const In& weights, const Int64s& sizes) {
                   return Curvature{matrix, sized(values, matrix.columns), sized(weights, matrix.columns),
                                    covering(sizes, matrix.columns), length(sizes)};
               });
}

void bind_forest(const nb::module_& module) {
    nb::class_<Forest>(module, "Forest")
        .def(nb::init<Index, double>())
        .def_prop_ro("is_basis", &Forest::is_basis)
        .def("add", [](Forest& forest, const Tile& tile, const Out& x) {
            const Unlocked unlocked;
            require(tile.matrix.rows == forest.rows(), "the tile has other rows");
            forest.add(tile, sized(x, forest.columns() + tile.matrix.columns));
        });
}

}  // namespace

// Views do not own their arrays, so a converted copy would be gone before it is used.
NB_MODULE(_native, module) {
    nb::set_leak_warnings(false);  // a solver's thread may still hold a view when Python ends
    module.attr("instructions") = has_avx2() ? "AVX2" : "baseline";
    const nb::class_<Matrix> matrix(module, "Matrix");
    const nb::class_<Tile> tile(module, "Tile");
    const auto exact = nb::arg().noconvert();
    module.def("dense_matrix", dense_matrix, exact);
    module.def("sparse_matrix", sparse_matrix, exact, exact, exact, nb::arg());
    module.def("tile", make_tile, exact, exact, exact, exact, exact, exact, exact, nb::arg());
    module.def("set_subgroups", set_subgroups, nb::arg(), exact, exact, exact);
    module.def("set_terms", set_terms, nb::arg(), exact, exact, exact, exact, exact, nb::arg());
    bind_products<Product>(module, "product");
    bind_products<Absolute>(module, "absolute");
    bind_products<Squares>(module, "squares");
    bind_products<Largest>(module, "largest");
    bind_products<Ratio>(module, "ratio");
    bind_products<Present>(module, "present");
    bind_sweeps(module);
    bind_picking(module);
    bind_curvature(module);
    bind_forest(module);
    bind_search(module);
    bind_solvers(module);
}
