// Each row's few best columns. A row has some places, each column competes for one of them in all of its
// rows, and the lowest score wins.
#pragma once

#include <cstdint>

#include "matrix.hpp"

namespace packlp {

struct Shortlists {
    Index places;
    double* scores;        // places x rows
    std::int64_t* owners;  // the winners, as `first` plus their place in the tile
};

inline void shortlist(const Matrix& matrix, const std::int32_t* columns, const double* scores, Index count,
                      Index first, const Shortlists& lists) {
    constexpr std::uint64_t kGolden = 0x9E3779B97F4A7C15U;
    if (lists.places == 0) return;
    matrix.typed([&](const auto* data) {
        for (Index k = 0; k < count; ++k) {
            const Index owner = first + columns[k];
            std::uint64_t hash = static_cast<std::uint64_t>(owner) * kGolden;
            hash = ((hash ^ (hash >> 29U)) * kGolden) >> 32U;
            const Index at = static_cast<Index>((hash * lists.places) >> 32U) * matrix.rows;
            // Tied columns would all lose to the first, in every row.
            const double score = scores[k] + (1e-18 * static_cast<double>(hash & 0xFFFFFFU));
            matrix.each_entry(data, columns[k], [&](Index row, double entry) {
                if (score < lists.scores[at + row] && entry != 0)
                    lists.scores[at + row] = score, lists.owners[at + row] = owner;
            });
        }
    });
}

}  // namespace packlp
