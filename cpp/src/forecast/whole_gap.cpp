#include "forecast/whole_gap.hpp"

#include <algorithm>

namespace hybraid {
namespace {

constexpr double kFloor = 0.99;     // a guess holds if the gap lies between this share of it
constexpr double kCeiling = 1.001;  // and this one
constexpr double kBracket = 0.997;  // a search ends at this ratio of its bounds

}  // namespace

void WholeGap::load(double time, double direction) {
  if (time == time_ && direction == direction_) return;
  norm_ = a_.load(time_ = time, direction_ = direction);
}

double WholeGap::find(double inside) {
  double low = 0, high = kInfinity;
  const auto exceeds = [&](double energy) {
    if (energy <= low || energy >= high) return energy <= low;
    const bool above = 2 * counter_.levels_below(a_, energy / norm_) <= modes_;
    (above ? low : high) = energy;
    return above;
  };
  const double least = kLeastCounted * norm_;
  for (const double guess : {std::min(inside, outside_), inside}) {
    if (!(guess > least && guess < kInfinity)) continue;
    if (!exceeds(kCeiling * guess) && exceeds(kFloor * guess)) return last_ = guess;
    if (low > outside_) outside_ = kInfinity;
  }
  // Outward from the last gap until there are two bounds, and then between them.
  double energy = std::clamp(last_, low, high);
  for (double factor = 1 / kBracket; low < kBracket * high; factor *= factor) {
    if (high < 2 * least || low > 2 * norm_) return 0;
    energy =
        exceeds(energy) ? std::min(energy * factor, 4 * norm_) : std::max(energy / factor, least);
    if (energy <= low || energy >= high) energy = low + 0.51 * (std::min(high, 4 * norm_) - low);
  }
  outside_ = high < inside ? high : kInfinity;
  return last_ = high;
}

}  // namespace hybraid
