// The linear program that the compiled solvers take: maximise c'x subject to A x = 0, lower <= x <= upper.
// Each row has a slack among the columns, whose bounds are the row's limits.
#pragma once

#include <cstdint>
#include <vector>

#include "vectors.hpp"

namespace packlp {

using Id = std::int32_t;
using Ids = std::vector<Id>;
using Doubles = std::vector<double>;

struct StandardForm {
    Index rows = 0;
    Index columns = 0;
    const Id* indptr = nullptr;
    const Id* indices = nullptr;  // distinct within a column
    const double* entries = nullptr;
    const double* values = nullptr;
    const double* lower = nullptr;
    const double* upper = nullptr;
    Index first_group = 0;  // the rows from here on are the limits of groups, on runs of adjacent columns
};

}  // namespace packlp
