// Along a straight line from A to A + D, the square of a level lies at most |D|^2 u (1 - u) below
// its chord. Stretches where that leaves room for a dip are halved, the deepest first.
#include "hybraid/spectrum/least_gap.hpp"

#include <algorithm>
#include <cmath>
#include <queue>

#include "hybraid/execution/execution.hpp"
#include "hybraid/spectrum/level_counter.hpp"

namespace hybraid {
namespace {

constexpr double kAccuracy = 0.003;
constexpr int kParts = 8;  // of a stretch, at whose ends its bend is measured

struct Stretch {
  double from, to;
  double first, last;  // the gaps there
  double bound;        // from below, on the gap in between

  bool operator<(const Stretch& other) const { return bound > other.bound; }
};

Stretch bounded(const Generator& a, double from, double to, double first, double last) {
  const std::vector<double> start = a.curves.values_at(from);
  std::vector<double> change = a.curves.values_at(to, 0, -1), bend(start.size());
  for (std::size_t c = 0; c < start.size(); ++c) change[c] -= start[c];
  for (int part = 1; part < kParts; ++part) {
    const double u = 1.0 * part / kParts;
    const std::vector<double> values = a.curves.values_at(from + u * (to - from));
    for (std::size_t c = 0; c < start.size(); ++c) {
      bend[c] = std::max(bend[c], std::abs(values[c] - start[c] - u * change[c]));
    }
  }
  const double sag = std::pow(a.norm_of_drives(change), 2), rise = last * last - first * first;
  const double u = sag > std::abs(rise) ? (1 - rise / sag) / 2 : rise < 0;
  const double square = first * first + u * rise - sag * u * (1 - u);
  return {from, to, first, last, std::sqrt(std::max(0.0, square)) - 1.2 * a.norm_of_drives(bend)};
}

}  // namespace

double least_gap(const EliminationOrder& plan, int modes, const std::vector<double>& times,
                 const std::vector<double>& gaps, int most) {
  HYBRAID_ASSERT(!times.empty() && times.size() == gaps.size() && modes >= 0);
  HYBRAID_ASSERT(std::all_of(gaps.begin(), gaps.end(), [](double gap) { return gap >= 0; }));
  const Generator& generator = *plan.generator;
  double least = *std::min_element(gaps.begin(), gaps.end());
  if (!std::isfinite(least)) return least;
  std::priority_queue<Stretch> open;
  for (std::size_t n = 1; n < times.size(); ++n) {
    poll_interrupt();
    if (times[n] > times[n - 1]) {
      open.push(bounded(generator, times[n - 1], times[n], gaps[n - 1], gaps[n]));
    }
  }
  const FlushSubnormals flush;
  Snapshot a(generator);
  LevelCounter counter(plan);
  for (; most > 0 && !open.empty() && open.top().bound < (1 - kAccuracy) * least; --most) {
    const Stretch stretch = open.top();
    open.pop();
    const double time = stretch.from + (stretch.to - stretch.from) / 2, unit = a.load(time);
    if (least < kLeastCounted * unit) continue;
    const auto gap_exceeds = [&](double energy) {
      return 2 * counter.levels_below(a, energy / unit) <= modes;
    };
    double low = 0.99 * std::min(stretch.first, stretch.last);
    if (low < (1 - kAccuracy) * least || !gap_exceeds(low)) {
      low = (1 - kAccuracy / 2) * least;
      if (!gap_exceeds(low)) {
        least = low;
        for (low = 0; least - low > kAccuracy / 2 * least && least > kLeastCounted * unit;) {
          const double middle = low + 0.51 * (least - low);
          (gap_exceeds(middle) ? low : least) = middle;
        }
      }
    }
    open.push(bounded(generator, stretch.from, time, stretch.first, low));
    open.push(bounded(generator, time, stretch.to, low, stretch.last));
  }
  return least;
}

}  // namespace hybraid
