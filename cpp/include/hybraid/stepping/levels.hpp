// Ordering the orbitals by their distance from one end of the system.
#pragma once

#include <vector>

#include "hybraid/generator/generator.hpp"

namespace hybraid {

// The number of bonds from one end of the system to each orbital, and the orbitals in that order.
// Unconnected parts follow one another. Levels ascend along the order, and no bond skips one.
struct Levels {
  std::vector<int> level;
  std::vector<int> order;
};
Levels find_levels(const Generator& generator);

}  // namespace hybraid
