// The parts of the Pfaffian that read a matrix entry by entry.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "arithmetic.hpp"

namespace hybraid::pfaffian {

// In CSR form, with both triangles and no stored zero. Rows are taken up in the given order.
template <typename T>
struct Sparse {
  int n;
  const std::int64_t* row_start;
  const int* column;
  const T* value;
  const int* order;
};

template <typename T>
double largest_entry(const Sparse<T>& matrix) {
  double largest = 0;
  for (std::int64_t e = 0; e < matrix.row_start[matrix.n]; ++e)
    largest = std::max(largest, magnitude(matrix.value[e]));
  return largest;
}

// A matrix as one elimination sees it. Row and column i are multiplied by 2^shifts[i], which rounds
// nothing. A seed other than 0 also changes the last digits of each entry.
struct Variant {
  std::vector<std::int64_t> shifts;
  int seed = 0;

  template <typename T>
  T of(int i, int j, T entry) const {
    return jitter(i, j) * shifted(entry, shifts[i] + shifts[j]);
  }

  double jitter(int i, int j) const;
};

// Shifts that leave no entry much above 1, and some term of the determinant near 1. There are none
// if every term is zero.
template <typename T>
std::optional<std::vector<std::int64_t>> balancing_shifts(const Sparse<T>& matrix);

// The Pfaffian of a variant, free of underflow.
template <typename T>
Scaled<T> frontal_pfaffian(const Sparse<T>& matrix, const Variant& variant);

// For a matrix on which one plain elimination cannot be trusted. `eliminate` gives the Pfaffian of
// a variant.
template <typename T>
Pfaffian<T> careful_pfaffian(const Sparse<T>& matrix, Scrutiny scrutiny,
                             const std::function<Scaled<T>(const Variant&)>& eliminate);

}  // namespace hybraid::pfaffian
