// The order in which a patch keeps its orbitals, and the runs that follow from it.
//
// All plain links come first, then the links with straight entries, then the other orbitals. Each
// kind keeps the stencil's order, so the pieces of a wire join up across slabs, and a whole network
// is two chained runs with a few jumps. A place counts in this order, a position in the stencil's.
#pragma once

#include <array>
#include <vector>

#include "hybraid/execution/assertion.hpp"
#include "hybraid/stepping/stencil.hpp"

namespace hybraid {

// Positions and pairs count from the first slab. Bonds that leave the slabs are dropped.
class Layout {
 public:
  void arrange(const Stencil& stencil, const Stencil::Slab& first, const Stencil::Slab& last);

  int size() const { return static_cast<int>(places_.size()); }

  // Outside the slabs it is -1, the place of a cell that stays zero.
  int place(int position) const {
    return position >= 0 && position < size() ? places_[position] : -1;
  }

  // The places that have a bond to the slab before, and those to the one after.
  const std::array<std::vector<int>, 2>& borders() const { return borders_; }

  // A pass that lacks only its vectors and weights. It holds until the next one.
  Pass pass(const std::vector<Pair>& pairs, double scale);

 private:
  static constexpr std::ptrdiff_t kNoPair = -1;

  void add_link(const Run& shape, int position, const int* offsets, std::ptrdiff_t pair);
  void add_other(const Run& shape, int position, const int* offsets, std::ptrdiff_t pair);
  int reach(int position, int offset);

  std::vector<int> places_, offsets_;
  std::vector<Run> runs_;
  std::vector<Jump> jumps_;
  std::vector<std::ptrdiff_t> link_pairs_;  // where each link comes from
  std::vector<Pair> links_;
  std::array<std::vector<int>, 2> borders_;
};

}  // namespace hybraid
