#include "hybraid/stepping/tiling.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "hybraid/execution/assertion.hpp"

namespace hybraid {
namespace {

constexpr double kShareOfHalos = 0.1;
constexpr double kWorkOfALeg = 1e8;    // about a quarter of a second, between checkpoints
constexpr double kShortLeg = 256;      // times the norm; no leg is cut below this for checkpoints
constexpr double kSetUpOfALeg = 25;    // products
constexpr double kSetUpOfAStep = 400;  // cells
constexpr double kSecondLevelCache = 4e5, kLastLevelCache = 8e6;  // bytes, on the modest side

// The products of a step whose length times the norm is x.
double products(double x) { return x + 7 * std::cbrt(x) + 4; }

}  // namespace

Tiling::Tiling(const Stencil& stencil, const Itinerary& itinerary, int blocks, Support support)
    : bounds(stencil.bounds(itinerary.early, itinerary.late)),
      edges{0, stencil.slab_count()},
      longest_leg(itinerary.length),
      itinerary_(itinerary) {
  if (!(itinerary.tolerance > 0)) throw std::invalid_argument("tol must be greater than 0");
  HYBRAID_ASSERT(blocks >= 0 && support.orbitals >= 0 && support.clumps >= 0);
  const double orbitals = stencil.orbitals(), phase = bounds.norm * itinerary.length;
  if (!(phase > 0) || !std::isfinite(phase)) return;
  const Curves& curves = stencil.curves();
  const double distinct_kinks = curves.breakpoints(itinerary.early, itinerary.late).size();
  double kinks = 0;
  for (const Stencil::DriveTerm& term : stencil.terms) {
    kinks +=
        curves.piece_at(term.curve, itinerary.late) - curves.piece_at(term.curve, itinerary.early);
  }
  const double entries = stencil.pairs.size() / orbitals, bytes = 3 * sizeof(Cell) + 20 * entries;
  const double level_size = orbitals / stencil.slabs.back().level;

  const auto estimate = [&](double tile, double leg) {
    const double count = std::ceil(orbitals / tile);
    const double legs = std::max(itinerary.intervals, std::ceil(itinerary.length / leg));
    const double margin = count > 1 ? level_size * halo(itinerary.length / legs, count) + 16 : 0;
    const double patch = std::min(orbitals, orbitals / count + std::min(2.0, count - 1) * margin);
    const double steps = legs + std::min(distinct_kinks, kinks * patch / orbitals);
    const double slowness = patch * bytes > kLastLevelCache     ? 3
                            : patch * bytes > kSecondLevelCache ? 1.4
                                                                : 1;
    const double cells = (steps * products(phase / steps) + legs * kSetUpOfALeg) * patch;
    // Ripples leave each clump, and keep the tiles that they reach from being skipped.
    const double spread = patch + level_size * bounds.speed * itinerary.length / 2;
    const double active = std::min(1.0, (support.orbitals + support.clumps * spread) / orbitals);
    return count * active * blocks * (cells * slowness * entries / 3 + steps * kSetUpOfAStep);
  };

  const double legs = estimate(orbitals, itinerary.length) / kWorkOfALeg;
  const double limit = longest_leg =
      std::min(itinerary.length, std::max(itinerary.length / legs, kShortLeg / bounds.norm));
  work = estimate(orbitals, limit);
  double best_tile = orbitals;
  for (double tile = 64; tile < orbitals && stencil.slab_count() > 1; tile *= 1.5) {
    for (double leg = limit; leg * bounds.norm > 1; leg /= 1.5) {
      if (const double own = estimate(tile, leg); own < work) {
        work = own;
        best_tile = tile;
        longest_leg = leg;
      }
    }
  }
  const double tile = orbitals / std::ceil(orbitals / best_tile);
  edges.pop_back();
  for (int slab = 1; slab < stencil.slab_count(); ++slab) {
    if (stencil.slabs[slab].position >= tile * edges.size()) edges.push_back(slab);
  }
  edges.push_back(stencil.slab_count());
}

// A Lieb-Robinson bound: with r = speed * leg, at most exp(r sinh(l) - l d) of a vector crosses d
// levels, for any l. A cut bond feeds the error at the rate `speed`. A block's norm is at most 2.
int Tiling::halo(double leg, double tiles) const {
  HYBRAID_ASSERT(leg >= 0);
  const double r = bounds.speed * leg;
  if (r == 0 || tiles <= 1) return 0;
  const double allowed = halo_error_rate() * leg;
  const double exponent = std::log(4 * r * std::sqrt(tiles) / allowed);
  // Every l gives a valid width, and this iteration soon nears the best.
  double width = r + std::max(exponent, 1.0);
  for (int round = 0; round < 6; ++round) {
    const double l = std::clamp(std::acosh(std::max(1.0, width / r)), 1e-6, 40.0);
    width = (exponent + r * std::sinh(l)) / l;
  }
  HYBRAID_ASSERT(!std::isnan(width));
  return static_cast<int>(std::clamp(std::ceil(width) + 1, 1.0, 1e9));
}

double Tiling::error_rate() const {
  return (1 - kShareOfHalos) * itinerary_.tolerance / itinerary_.length;
}

double Tiling::halo_error_rate() const {
  return kShareOfHalos * itinerary_.tolerance / itinerary_.length;
}

}  // namespace hybraid
