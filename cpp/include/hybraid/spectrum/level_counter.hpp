// How many levels lie below an energy, by Sylvester's law of inertia.
#pragma once

#include <vector>

#include "hybraid/spectrum/elimination_order.hpp"
#include "hybraid/spectrum/snapshot.hpp"

namespace hybraid {

// Nearer to zero than this, in units of the norm, rounding makes a count unreliable.
inline constexpr double kLeastCounted = 1e-5;

// The plan outlives it. Its memory is taken at the first count, and serves all later ones.
class LevelCounter {
 public:
  explicit LevelCounter(const EliminationOrder& plan) : plan_(plan) {}

  // The number of levels in [0, energy).
  int levels_below(const Snapshot& a, double energy);

 private:
  const EliminationOrder& plan_;
  std::vector<double> factor_, pivots_, border_;
  std::vector<std::size_t> filled_;
};

}  // namespace hybraid
