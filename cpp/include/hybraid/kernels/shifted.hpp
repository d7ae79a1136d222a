// The sparse factorization of A + z in 2 x 2 blocks, and its solves. See ShiftedSolver.
#pragma once

#include <cstddef>

#include "hybraid/execution/simd.hpp"

namespace hybraid {

// The arrays of a Generator and its EliminationOrder.
struct BlockPattern {
  int steps;
  const int* row_start;
  const int* column;
  const int* orbital;
  const int* step;
  const std::size_t* later_start;
  const int* later;
  const std::size_t* earlier_start;
  const int* earlier;
};

// A number is one double, or a real and an imaginary part if `complex`. There are four in each
// block, one for each entry of `later`, and four in each step's pivot.
struct Factors {
  bool complex;
  double* lower;
  double* upper;
  double* pivots;  // below, above, and the two inverses
};

// Takes the steps from `first` up to `last`, after all earlier ones, and returns the greatest
// squared pivot. `border` has 8 numbers an orbital, zero between steps, and `filled` 1 entry a
// step.
HYBRAID_DECLARE_KERNEL(double factor_steps(const BlockPattern& pattern, const double* values,
                                           const double* z, const Factors& factors, double* border,
                                           std::size_t* filled, int first, int last))

// Solves in place for `columns` neighbouring columns of a row-major matrix.
HYBRAID_DECLARE_KERNEL(void substitute(const BlockPattern& pattern, const Factors& factors,
                                       bool transposed, double* x, std::ptrdiff_t stride,
                                       std::ptrdiff_t columns))

}  // namespace hybraid
