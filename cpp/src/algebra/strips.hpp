// Loops over the few columns of a tall matrix.
#pragma once

#include <Eigen/Core>
#include <type_traits>

namespace hybraid {

// Eigen's general product spends more on packing than on arithmetic at these widths, so the
// columns are covered by strips of fixed width, which live in registers.
template <typename Visit>
void for_each_strip(Eigen::Index columns, const Visit& visit) {
  Eigen::Index first = 0;
  for (; first + 4 <= columns; first += 4) visit(first, std::integral_constant<int, 4>{});
  for (; first + 2 <= columns; first += 2) visit(first, std::integral_constant<int, 2>{});
  if (first < columns) visit(first, std::integral_constant<int, 1>{});
}

template <int Width>
using Strip = Eigen::Matrix<double, 1, Width>;

}  // namespace hybraid
