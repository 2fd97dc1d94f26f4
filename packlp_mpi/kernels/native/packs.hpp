// A few doubles in one register, and the walk over a short run of columns in such packs.
//
// Groups are short and uneven. A plain loop over each spends most of its time on branches that no processor
// can predict, so these loops have nearly always the same length, and mask what lies beyond the run.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>

#include "vectors.hpp"

#if defined(__GNUC__) && defined(__x86_64__)
#include <emmintrin.h>
#endif

namespace packlp {

#if defined(__GNUC__) && defined(__x86_64__)

using Pack = double __attribute__((vector_size(32)));
inline Pack all(double value) { return Pack{value, value, value, value}; }
inline Pack counting() { return Pack{0, 1, 2, 3}; }
inline double one(Pack pack) { return pack[0]; }
inline int bits(decltype(Pack{} < Pack{}) lanes) {
    __m128d halves[2];
    std::memcpy(halves, &lanes, sizeof lanes);
    return _mm_movemask_ps(_mm_shuffle_ps(_mm_castpd_ps(halves[0]), _mm_castpd_ps(halves[1]), 0x88));
}

// Every lane gets the join of all lanes.
template <class Join>
Pack joined(Pack pack, const Join& join) {
    pack = join(pack, Pack{pack[2], pack[3], pack[0], pack[1]});
    return join(pack, Pack{pack[1], pack[0], pack[3], pack[2]});
}

#elif defined(__GNUC__)

using Pack = double __attribute__((vector_size(16)));
inline Pack all(double value) { return Pack{value, value}; }
inline Pack counting() { return Pack{0, 1}; }
inline double one(Pack pack) { return pack[0]; }
inline int bits(decltype(Pack{} < Pack{}) lanes) { return static_cast<int>((lanes[0] & 1) | (lanes[1] & 2)); }

template <class Join>
Pack joined(Pack pack, const Join& join) {
    return join(pack, Pack{pack[1], pack[0]});
}

#else

using Pack = double;
inline Pack all(double value) { return value; }
inline Pack counting() { return 0; }
inline double one(Pack pack) { return pack; }
inline int bits(bool lanes) { return static_cast<int>(lanes); }

template <class Join>
Pack joined(Pack pack, const Join&) {
    return pack;
}

#endif

using Lanes = decltype(Pack{} < Pack{});
constexpr Index kPackWidth = sizeof(Pack) / sizeof(double);
// Every vector that is walked in packs has room for so many entries past its end.
constexpr Index kPadding = 16;

inline Pack pack_at(const double* from) {
    Pack pack;
    std::memcpy(&pack, from, sizeof pack);
    return pack;
}
inline void put(double* to, Pack pack) { std::memcpy(to, &pack, sizeof pack); }
inline Pack where(Lanes lanes, Pack yes, Pack no) { return lanes ? yes : no; }
inline Pack total(Pack pack) {
    return joined(pack, [](Pack a, Pack b) { return a + b; });
}
inline Pack highest(Pack pack) { return joined(pack, larger<Pack>); }
inline Pack lowest(Pack pack) { return joined(pack, smaller<Pack>); }

// For each value of `bits`: the lanes that are set, and how many those are.
struct SetLanes {
    static constexpr std::size_t kSets = 1U << static_cast<unsigned>(kPackWidth);
    std::array<std::array<std::int32_t, kPackWidth>, kSets> lanes{};
    std::array<Index, kSets> counts{};

    constexpr SetLanes() {
        for (std::size_t set = 0; set < counts.size(); ++set) {
            for (std::int32_t lane = 0; lane < kPackWidth; ++lane)
                if ((set >> static_cast<unsigned>(lane) & 1U) != 0) lanes[set][counts[set]++] = lane;
        }
    }
};

// Write `offset + j` for each j from `first` to `last` that `holds(j, read)`, and return how many. `read`
// gives a pack or one number, so the vectors need no padding. `out` has room for all.
template <class Holds>
Index list(Index first, Index last, Index offset, std::int32_t* __restrict out, const Holds& holds) {
    static constexpr SetLanes kSet;
    Index count = 0, j = first;
    for (; j + kPackWidth <= last; j += kPackWidth) {
        const int set = bits(holds(j, [](const double* from) { return pack_at(from); }));
        std::array<std::int32_t, kPackWidth> places = kSet.lanes[set];
        for (std::int32_t& place : places) place += static_cast<std::int32_t>(offset + j);
        std::memcpy(out + count, places.data(), sizeof places);
        count += kSet.counts[set];
    }
    for (; j < last; ++j) {
        out[count] = static_cast<std::int32_t>(offset + j);
        count += static_cast<Index>(holds(j, [](const double* from) { return *from; }));
    }
    return count;
}

// Columns `first` to `last`. Loops go on to `end`.
struct Span {
    Index first, last, end;

    [[nodiscard]] double size() const { return static_cast<double>(last - first); }

    // Call `visit(column, place, inside)` for each pack: its first column, and its lanes' places in the span.
    template <class Visit>
    void each_pack(const Visit& visit) const {
        const Pack count = all(size());
        const Pack step = all(static_cast<double>(kPackWidth));
        Pack place = counting();
        for (Index j = first; j < end; j += kPackWidth, place += step) visit(j, place, place < count);
    }

    [[nodiscard]] Pack sum(const double* values) const {
        Pack sums{};
        each_pack([&](Index j, Pack, Lanes inside) { sums += where(inside, pack_at(values + j), Pack{}); });
        return total(sums);
    }
};

// A length of loop that covers nearly all of these runs, if they are short.
inline Index usual_length(const std::int64_t* sizes, Index count) {
    constexpr Index kLookedAt = 64;
    const Index step = (count / kLookedAt) + 1;
    double seen = 0, sum = 0, squares = 0;
    for (Index run = 0; run < count; run += step) {
        const auto size = static_cast<double>(std::min(sizes[run], kPadding));
        seen += 1, sum += size, squares += size * size;
    }
    if (count == 0) return 1;
    const double mean = sum / seen, deviation = std::sqrt(larger((squares / seen) - (mean * mean), 0.0));
    return std::min(static_cast<Index>(mean + (2 * deviation)), kPadding);
}

// The largest of some packs, and where it first stood.
class Leader {
  public:
    void see(Pack values, Pack places) {
        place_ = where(values > best_, places, place_);
        best_ = larger(values, best_);
    }
    [[nodiscard]] Pack best() const { return highest(best_); }
    // 0 if none was above minus infinity.
    [[nodiscard]] Index place() const {
        return static_cast<Index>(one(lowest(where(best_ == best(), place_, all(kInfinity)))));
    }

  private:
    Pack best_ = all(-kInfinity), place_{};
};

}  // namespace packlp
