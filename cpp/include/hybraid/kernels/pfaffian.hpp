// The inner loops of the Pfaffian.
#pragma once

#include <cstddef>

#include "hybraid/execution/simd.hpp"

namespace hybraid {

// target[j] += sum_s weights[s] * rows[s * stride + j], for j < length.
// The complex form takes interleaved real and imaginary parts, and counts in complex numbers.
HYBRAID_DECLARE_KERNEL(void add_real_rows(double* target, int length, const double* rows,
                                          std::ptrdiff_t stride, const double* weights, int count))
HYBRAID_DECLARE_KERNEL(void add_complex_rows(double* target, int length, const double* rows,
                                             std::ptrdiff_t stride, const double* weights,
                                             int count))

// The first index at which |values| is largest.
HYBRAID_DECLARE_KERNEL(int find_largest(const double* values, int length))

// Whether any of |values| is above the bound.
HYBRAID_DECLARE_KERNEL(bool exceeds(const double* values, int length, double bound))

struct Asymmetry {
  double largest;   // of the entries
  double mismatch;  // the largest |entry + mirror image|, infinite if one is not finite
};

// Replaces each mirror image by (entry - mirror image) / 2, and raises `seen` by what it meets.
HYBRAID_DECLARE_KERNEL(void antisymmetrize(double* mirrored, const double* entries, int length,
                                           Asymmetry& seen))

}  // namespace hybraid
