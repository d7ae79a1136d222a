// The inertia of i A - s, for a sparse antisymmetric A, from a factorization L D L^H.
#pragma once

#include <cstddef>

#include "hybraid/kernels/shifted.hpp"

namespace hybraid {

// Room to work in.
struct Inertia {
  double* factor;       // 8 for each entry of `later`
  double* pivots;       // 4 a step
  double* border;       // 8 an orbital; zero before and after each step
  std::size_t* filled;  // 1 a step
};

// Takes the steps from `first` up to `last`, after all earlier ones. Returns how many of their
// pivots are negative.
HYBRAID_DECLARE_KERNEL(int count_negative_pivots(const BlockPattern& pattern, const double* values,
                                                 double shift, const Inertia& room, int first,
                                                 int last))

}  // namespace hybraid
