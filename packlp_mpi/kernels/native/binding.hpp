// What the files that bind C++ to Python share. Each is compiled by itself.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <cstdint>
#include <stdexcept>

#include "matrix.hpp"

namespace nb = nanobind;

namespace packlp {

template <class T>
using Vector = nb::ndarray<T, nb::c_contig, nb::device::cpu>;
using In = Vector<const double>;
using Out = Vector<double>;
using Int32s = Vector<const std::int32_t>;
using Int64s = Vector<const std::int64_t>;
using Entries = nb::ndarray<nb::ro, nb::device::cpu>;
using AnyOut = nb::ndarray<nb::c_contig, nb::device::cpu>;
using Unlocked = nb::gil_scoped_release;

inline void require(bool holds, const char* what) {
    if (!holds) throw std::invalid_argument(what);
}

template <class Array>
Index length(const Array& array) {
    return static_cast<Index>(array.size());
}

template <class Array>
auto* sized(const Array& array, Index least) {
    require(length(array) >= least, "an array is too short");
    return array.data();
}

}  // namespace packlp
