// Cutting a long run of a large system into pieces that fit the cache.
//
// Time is cut into legs, and space into tiles. For one leg a tile is evolved on its own, together
// with a halo too wide for anything to cross in that time. Tiles then need neither each other nor
// the kinks of distant drives, and those where the vectors are negligible are skipped.
#pragma once

#include <vector>

#include "hybraid/stepping/stencil.hpp"

namespace hybraid {

// What is known of a run before it starts.
struct Itinerary {
  double early = 0, late = 0;  // all its times lie between these
  double length = 0;           // the sum of its intervals between output times
  double intervals = 1;
  double tolerance = 1e-6;  // on the Frobenius norm of the error of a block of four unit columns

  bool covers(double time) const { return early <= time && time <= late; }
};

// Where a typical block of columns is not negligible at the start.
struct Support {
  double orbitals;
  double clumps;
};

// The choice does not depend on the machine or the threads, so neither do the results.
// The edges ascend from the first slab to the end. The bounds hold within the itinerary alone.
class Tiling {
 public:
  Tiling(const Stencil& stencil, const Itinerary& itinerary, int blocks, Support support);

  const Itinerary& itinerary() const { return itinerary_; }
  int tiles() const { return static_cast<int>(edges.size()) - 1; }

  // The levels of halo that keep the error from all cuts within its share of the tolerance.
  int halo(double leg, double tiles) const;

  // The error that is left for stepping, for each unit of time.
  double error_rate() const;

  // And that for the cuts.
  double halo_error_rate() const;

  Stencil::Bounds bounds;
  std::vector<int> edges;  // the first slab of each tile, and the end
  double longest_leg = 0;
  double work = 0;  // an estimate for the whole run, in products with one cell of a chain

 private:
  Itinerary itinerary_;
};

}  // namespace hybraid
