// Columns with concave terms. model/terms.py and model/response.py say the same in NumPy.
#pragma once

#include <cstdint>

#include "picking.hpp"
#include "tile.hpp"

namespace packlp {

// A sum, and the summed size of its parts.
struct Total {
    double value = 0, size = 0;
};

// The terms of a strip at x, but for those `without`, which are columns of the tile.
Total terms_at(const Tile& tile, Strip strip, const double* x, Places without = {nullptr, 0});

// Add each term's slope at x.
void add_slopes(const Tile& tile, Strip strip, const double* x, double* reduced);

// The x of a strip that earns most. True if some column runs away; it then stays at its lower bound.
bool respond(const Tile& tile, Walk& walk, const double* reduced, double* x);

struct Smoothing {
    const double* prices;
    double worth;
    double step;
    const double* centre;
    const double* weights;
};

struct Smoothed {
    double value = 0, distance = 0;
    Index movers = 0, runs = 0;
};

// The movers are listed in `places`, and cut by `sizes` into runs: one for each group that trades, and one
// for each other mover. Where there are terms, each mover's place in the last two is filled too.
struct MoverList {
    std::int32_t* places;
    std::int64_t* sizes;
    double* weights;  // how fast x rises with its reduced value, over the step
    double* values;   // c, and the slope of the term
};

// The smoothed pass on a tile with terms.
Smoothed smooth_curved(const Tile& tile, const Smoothing& smoothing, double* x, double* load,
                       const MoverList& list);

}  // namespace packlp
