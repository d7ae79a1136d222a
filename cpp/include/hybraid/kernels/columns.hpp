// The products of a few long columns. All matrices are dense and row-major.
#pragma once

#include <cstddef>

#include "hybraid/execution/simd.hpp"

namespace hybraid {

// result += x^T y, where x has `left` columns and y has `right`.
HYBRAID_DECLARE_KERNEL(void add_overlap(double* result, const double* x, std::ptrdiff_t left,
                                        const double* y, std::ptrdiff_t right, std::ptrdiff_t rows))

// y = x * small, added to y if `add`. x has `inner` columns and y has `outer`; they are distinct.
HYBRAID_DECLARE_KERNEL(void multiply_rows(double* y, const double* x, const double* small,
                                          std::ptrdiff_t inner, std::ptrdiff_t outer,
                                          std::ptrdiff_t rows, bool add))

}  // namespace hybraid
