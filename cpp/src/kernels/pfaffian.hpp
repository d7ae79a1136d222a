// The inner loop of the Pfaffian: target[j] += sum_s weights[s] * rows[s * stride + j], j < length.
#pragma once

#include <cstddef>

#include "hybraid/simd.hpp"

namespace hybraid {

// The complex form takes interleaved real and imaginary parts, and counts in complex numbers.
HYBRAID_DECLARE_KERNEL(void add_real_rows(double* target, int length, const double* rows,
                                          std::ptrdiff_t stride, const double* weights, int count))
HYBRAID_DECLARE_KERNEL(void add_complex_rows(double* target, int length, const double* rows,
                                             std::ptrdiff_t stride, const double* weights,
                                             int count))

}  // namespace hybraid
