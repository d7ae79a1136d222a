// What the dense and the banded elimination share, for real and complex numbers alike.
//
// One step takes a row r and a partner row q with the pivot r[q]. The pivot is a factor of the
// Pfaffian, and what is left becomes a_ij + q_i t_j - t_i q_j, with the multipliers t = r / pivot.
#pragma once

#include <algorithm>
#include <cmath>

#include "algebra/scalars.hpp"
#include "hybraid/execution/assertion.hpp"
#include "hybraid/kernels/pfaffian.hpp"
#include "hybraid/pfaffian/pfaffian.hpp"

namespace hybraid::pfaffian {

using hybraid::shifted;
using hybraid::times;

// A pivot is at least this much of the largest entry in its partner's row. With pivots chosen from
// their own row alone, the entries that close a ring grow exponentially.
constexpr double kPartnerShare = 0.25;
// Beside entries near 1, a smaller pivot may have lost a part to underflow.
constexpr double kTinyPivot = 0x1p-600;

// The pivot at or below which a plain elimination gives up. A small one is the mark of a graded or
// nearly singular matrix.
inline double pivot_floor(Scrutiny scrutiny, double largest) {
  return std::max(0x1p-900, largest * (scrutiny == Scrutiny::kAbsolute ? kTinyPivot : 0x1p-20));
}

// A norm that is cheap, and finite for every finite number.
inline double magnitude(double x) { return std::abs(x); }
inline double magnitude(Complex z) { return std::max(std::abs(z.real()), std::abs(z.imag())); }

inline int binary_exponent(double size) {
  int exponent = 0;
  std::frexp(size, &exponent);
  return exponent;
}

// Whether squares and products of such numbers stay far from overflow and underflow.
inline bool moderate(double size) { return size > 0x1p-300 && size < 0x1p300; }

template <typename T>
void multiply(Scaled<T>& product, T factor) {
  const auto moderated = [&product](T number) {
    if (moderate(magnitude(number)) || number == T(0)) return number;
    const int exponent = binary_exponent(magnitude(number));
    product.exponent += exponent;
    return shifted(number, -exponent);
  };
  product.mantissa = moderated(times(product.mantissa, moderated(factor)));
}

template <typename T>
void divide(T* row, int length, T pivot) {
  HYBRAID_ASSERT(pivot != T(0));
  if (moderate(magnitude(pivot))) {
    const T factor = reciprocal(pivot);
    for (int j = 0; j < length; ++j) row[j] = times(row[j], factor);
  } else {
    for (int j = 0; j < length; ++j) row[j] /= pivot;
  }
}

// The power of two by which to scale a matrix, to leave its entries room to grow and to cancel.
inline int safe_shift(double largest) {
  return largest > 0x1p960 ? -64 : largest < 0x1p-600 ? 600 : 0;
}

inline void add_rows(double* target, int length, const double* rows, std::ptrdiff_t stride,
                     const double* weights, int count) {
  HYBRAID_DISPATCH(add_real_rows)(target, length, rows, stride, weights, count);
}

inline void add_rows(Complex* target, int length, const Complex* rows, std::ptrdiff_t stride,
                     const Complex* weights, int count) {
  const auto kernel = HYBRAID_DISPATCH(add_complex_rows);
  kernel(reinterpret_cast<double*>(target), length, reinterpret_cast<const double*>(rows), stride,
         reinterpret_cast<const double*>(weights), count);
}

}  // namespace hybraid::pfaffian
