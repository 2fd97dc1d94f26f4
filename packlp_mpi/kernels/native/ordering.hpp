// The order in which a Cholesky factor of A A' eliminates the rows: groups, then by minimum degree
// (Tinney and Walker, 1967), until what is left is so full that a dense factor is quicker.
#pragma once

#include <algorithm>
#include <bitset>
#include <cstdint>

#include "standard_form.hpp"

namespace packlp {

struct Ordering {
    Ids rows;
    Index sparse = 0;  // how many of them come before the dense part
};

// Which rows share a column, a bit for each pair.
class RowGraph {
  public:
    explicit RowGraph(Index size) : words_((size + 63) / 64), bits_(size * words_), clique_(words_) {}

    void connect(const Ids& rows) {
        for (const Id row : rows) set(clique_.data(), row);
        for (const Id row : rows) {
            Word* own = line(row);
            if (static_cast<Index>(rows.size()) * 4 < words_) {
                for (const Id other : rows) set(own, other);
            } else {
                for (Index word = 0; word < words_; ++word) own[word] |= clique_[word];
            }
        }
        for (const Id row : rows) clique_[row / 64] = 0;
    }

    Id degree(Id row) {
        std::size_t count = 0;
        for (Index word = 0; word < words_; ++word) count += std::bitset<64>(line(row)[word]).count();
        return static_cast<Id>(count);
    }

    // Its neighbours, which become each other's.
    Ids eliminate(Id row) {
        Ids neighbours;
        for (Index word = 0; word < words_; ++word) {
            for (Word rest = line(row)[word]; rest != 0; rest &= rest - 1) {
                const auto other = static_cast<Id>((64 * word) + std::bitset<64>(~rest & (rest - 1)).count());
                if (other != row) neighbours.push_back(other);
            }
        }
        for (const Id other : neighbours) line(other)[row / 64] &= ~bit(row);
        connect(neighbours);
        return neighbours;
    }

  private:
    using Word = std::uint64_t;
    Word* line(Id row) { return bits_.data() + (row * words_); }
    static Word bit(Id place) { return Word{1} << (static_cast<Word>(place) % 64); }
    static void set(Word* bits, Id place) { bits[place / 64] |= bit(place); }

    Index words_;
    std::vector<Word> bits_, clique_;
};

// The first `size` rows, as they are connected once the others are eliminated.
inline RowGraph graph_of(const StandardForm& form, Index size) {
    RowGraph graph(size);
    Ids clique, seen_in(form.rows, -1);
    Id run = 0;
    for (Index j = 0; j <= form.columns; ++j) {
        const Id* first = form.indices + form.indptr[j];
        const Id* last = form.indices + form.indptr[smaller(j + 1, form.columns)];
        if (std::none_of(first, last, [&](Id row) { return row >= size && seen_in[row] == run; })) {
            graph.connect(clique);
            clique.clear();
            ++run;
        }
        for (; first != last; ++first) {
            if (*first < size && seen_in[*first] != run) clique.push_back(*first);
            seen_in[*first] = run;
        }
    }
    return graph;
}

inline Ordering order_rows(const StandardForm& form) {
    // A scattered multiplication takes as long as the square of this many dense ones.
    constexpr Index kDenseGain = 5;
    // Groups that are fewer than the rows may be large, and then must take their turn among them.
    const Index size = form.rows > 2 * form.first_group ? form.first_group : form.rows;
    Ordering order;
    for (Index row = form.rows - 1; row >= size; --row) order.rows.push_back(static_cast<Id>(row));
    RowGraph graph = graph_of(form, size);
    constexpr Id kGone = std::numeric_limits<Id>::max();
    Ids degrees(size);
    for (Id row = 0; row < size; ++row) degrees[row] = graph.degree(row);
    for (Index left = size; left > 0; --left) {
        Id least = kGone;
        for (const Id degree : degrees) least = smaller(least, degree);
        if (kDenseGain * least > left) break;
        const auto row = static_cast<Id>(std::find(degrees.begin(), degrees.end(), least) - degrees.begin());
        for (const Id other : graph.eliminate(row)) degrees[other] = graph.degree(other);
        degrees[row] = kGone;
        order.rows.push_back(row);
    }
    order.sparse = static_cast<Index>(order.rows.size());
    for (Id row = 0; row < size; ++row) {
        if (degrees[row] != kGone) order.rows.push_back(row);
    }
    return order;
}

}  // namespace packlp
