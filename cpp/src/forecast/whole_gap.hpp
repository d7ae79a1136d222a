// The gap of a whole system, while only a window of it is solved for.
#pragma once

#include <limits>

#include "hybraid/spectrum/level_counter.hpp"

namespace hybraid {

// The plan outlives it. Energies are in the generator's own units.
class WholeGap {
 public:
  WholeGap(const EliminationOrder& plan, int modes)
      : a_(*plan.generator), counter_(plan), modes_(modes) {}

  void load(double time, double direction);
  const Snapshot& matrix() const { return a_; }
  double norm() const { return norm_; }

  // Starts again from a known gap.
  void restart(double gap) { last_ = outside_ = gap; }

  // The gap from above, to 1%, as counts of the levels bracket it. The window's own gap is the
  // first guess. Returns 0 if the gap is too small to count.
  double find(double inside);

 private:
  static constexpr double kInfinity = std::numeric_limits<double>::infinity();

  Snapshot a_;
  LevelCounter counter_;
  int modes_;
  double time_ = kInfinity, direction_ = 0, norm_ = 1;
  double last_ = 0;
  double outside_ = kInfinity;  // a level that the window does not see
};

}  // namespace hybraid
