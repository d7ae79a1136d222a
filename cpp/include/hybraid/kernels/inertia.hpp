// The inertia of i A - s, for a sparse antisymmetric A, from a factorization L D L^H.
#pragma once

#include <cstddef>

#include "hybraid/execution/simd.hpp"

namespace hybraid {

// The arrays of a Generator, a Snapshot and an EliminationOrder, and room to work in.
struct Inertia {
  const int* row_start;
  const int* column;
  const double* values;
  const int* orbital;
  const int* step;
  const std::size_t* later_start;
  const int* later;
  const std::size_t* earlier_start;
  const int* earlier;
  double* factor;       // 8 for each entry of `later`
  double* pivots;       // 4 a step
  double* border;       // 8 an orbital; zero before and after each step
  std::size_t* filled;  // 1 a step
};

// Takes the steps from `first` up to `last`, after all earlier ones. Returns how many of their
// pivots are negative.
HYBRAID_DECLARE_KERNEL(int count_negative_pivots(const Inertia& of, double shift, int first,
                                                 int last))

}  // namespace hybraid
