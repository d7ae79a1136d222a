#include "hybraid/spectrum/level_counter.hpp"

#include <algorithm>

#include "hybraid/execution/execution.hpp"
#include "hybraid/kernels/inertia.hpp"

namespace hybraid {

int LevelCounter::levels_below(const Snapshot& a, double energy) {
  HYBRAID_ASSERT(a.values().size() == plan_.generator->base.size() && energy > 0);
  const int steps = static_cast<int>(plan_.orbital.size());
  factor_.resize(8 * plan_.later.size());
  pivots_.resize(4 * plan_.orbital.size());
  border_.resize(8 * plan_.orbital.size());
  filled_.resize(steps);
  const Inertia room{factor_.data(), pivots_.data(), border_.data(), filled_.data()};
  int negative = 0;
  for (int first = 0; first < steps; first += 128) {
    if (first > 0) poll_interrupt();
    negative += HYBRAID_DISPATCH(count_negative_pivots)(plan_.pattern(), a.values().data(), energy,
                                                        room, first, std::min(steps, first + 128));
  }
  // The spectrum of i A is symmetric about zero.
  return negative - steps;
}

}  // namespace hybraid
