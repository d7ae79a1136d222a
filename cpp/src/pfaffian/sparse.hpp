// The parts of the Pfaffian that read a matrix entry by entry.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "arithmetic.hpp"

namespace hybraid::pfaffian {

// Relative changes of the entries. Rounding noise has so few digits that it often survives a fine
// change, but hardly ever a coarse one.
constexpr double kFine = 0x1p-49;  // eight units in the last place
constexpr double kCoarse = 0x1p-40;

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

// A factor that changes the last digits of the entries (i, j) and (j, i). Seed 0 changes nothing,
// and seed 1 more than the others.
inline double jitter(int seed, int i, int j) {
  if (seed == 0) return 1;
  // SplitMix64, on the pair of indices.
  std::uint64_t x = (std::uint64_t(std::min(i, j)) << 32 | std::uint64_t(std::max(i, j))) +
                    0x9e3779b97f4a7c15u * std::uint64_t(seed);
  x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9u;
  x = (x ^ x >> 27) * 0x94d049bb133111ebu;
  return 1 + (seed == 1 ? kCoarse : kFine) * (static_cast<double>(x >> 11) * 0x1p-52 - 1);
}

// A matrix as one elimination sees it. Row and column i are multiplied by 2^shifts[i], which rounds
// nothing, and each entry by its jitter.
struct Variant {
  std::vector<std::int64_t> shifts;
  int seed = 0;

  template <typename T>
  T of(int i, int j, T entry) const {
    return jitter(seed, i, j) * shifted(entry, shifts[i] + shifts[j]);
  }
};

// Shifts that leave no entry much above 1, and some term of the determinant near 1. There are none
// if every term is zero.
template <typename T>
std::optional<std::vector<std::int64_t>> balancing_shifts(const Sparse<T>& matrix);

// The Pfaffian of a variant, free of underflow.
template <typename T>
Scaled<T> frontal_pfaffian(const Sparse<T>& matrix, const Variant& variant);

// Marks `value` if it is noise. `eliminate` gives the Pfaffian again, with the jitter of a seed.
template <typename T>
Pfaffian<T> checked_pfaffian(Scaled<T> value, const std::function<Scaled<T>(int)>& eliminate);

// For a matrix on which one plain elimination cannot be trusted. `eliminate` gives the Pfaffian of
// a variant.
template <typename T>
Pfaffian<T> careful_pfaffian(const Sparse<T>& matrix, Scrutiny scrutiny,
                             const std::function<Scaled<T>(const Variant&)>& eliminate);

}  // namespace hybraid::pfaffian
