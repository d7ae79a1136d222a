#include "hybraid/kernels/pfaffian.hpp"

#include "hybraid/execution/assertion.hpp"
#include "pack.hpp"

namespace hybraid::HYBRAID_ISA {
namespace {

// Covers `length` doubles with strips of Width, and what is left with ever narrower ones.
template <int Width>
void add_real_strips(double* target, int length, const double* rows, std::ptrdiff_t stride,
                     const double* weights, int count) {
  for (; length >= Width; length -= Width, target += Width, rows += Width) {
    if constexpr (Width == 1) {
      double sum = *target;
      for (int s = 0; s < count; ++s) sum += weights[s] * rows[s * stride];
      *target = sum;
    } else {
      auto sum = Pack<Width>::load(target);
      for (int s = 0; s < count; ++s) sum = sum + weights[s] * Pack<Width>::load(rows + s * stride);
      sum.store(target);
    }
  }
  if constexpr (Width > 1) {
    if (length > 0) add_real_strips<Width / 2>(target, length, rows, stride, weights, count);
  }
}

template <int Width>
void add_complex_strips(double* target, int length, const double* rows, std::ptrdiff_t stride,
                        const double* weights, int count) {
  for (; length >= Width; length -= Width, target += Width, rows += Width) {
    // The weights' two parts are summed apart, so that the loop needs no shuffle.
    Pack<Width> by_real = Pack<Width>::load(target), by_imaginary{};
    for (int s = 0; s < count; ++s) {
      const auto row = Pack<Width>::load(rows + s * stride);
      by_real = by_real + weights[2 * s] * row;
      by_imaginary = by_imaginary + weights[2 * s + 1] * row;
    }
    double plain[Width], turned[Width];
    by_real.store(plain);
    by_imaginary.store(turned);
    for (int j = 0; j < Width; j += 2) {
      target[j] = plain[j] - turned[j + 1];
      target[j + 1] = plain[j + 1] + turned[j];
    }
  }
  if constexpr (Width > 2) {
    if (length > 0) add_complex_strips<Width / 2>(target, length, rows, stride, weights, count);
  }
}

using Vector = Register<HYBRAID_LANES>::type;

Vector load(const double* from) { return *reinterpret_cast<const Vector*>(from); }

// For a Vector or a double. A NaN in `x` is passed over.
template <typename V>
V raised(V bound, V x) {
  const V size = x > -x ? x : -x;
  return size > bound ? size : bound;
}

double raised_by_lanes(double bound, Vector x) {
  for (int lane = 0; lane < HYBRAID_LANES; ++lane) bound = raised(bound, x[lane]);
  return bound;
}

inline double largest_size(const double* values, int length) {
  Vector even{}, odd{};
  int j = 0;
  for (; j + 2 * HYBRAID_LANES <= length; j += 2 * HYBRAID_LANES) {
    even = raised(even, load(values + j));
    odd = raised(odd, load(values + j + HYBRAID_LANES));
  }
  double largest = raised_by_lanes(0, raised(even, odd));
  for (; j < length; ++j) largest = raised(largest, values[j]);
  return largest;
}

}  // namespace

int find_largest(const double* values, int length) {
  HYBRAID_ASSERT(length > 0);
  const double largest = largest_size(values, length);
  int j = 0;
  while (j + 1 < length && __builtin_fabs(values[j]) < largest) ++j;
  return j;
}

bool exceeds(const double* values, int length, double bound) {
  return largest_size(values, length) > bound;
}

void antisymmetrize(double* mirrored, const double* entries, int length, Asymmetry& seen) {
  Vector largest{}, mismatch{}, total{};
  int j = 0;
  for (; j + HYBRAID_LANES <= length; j += HYBRAID_LANES) {
    const Vector entry = load(entries + j), excess = entry + load(mirrored + j);
    *reinterpret_cast<Vector*>(mirrored + j) = entry - 0.5 * excess;
    largest = raised(largest, entry);
    mismatch = raised(mismatch, excess);
    total += excess;
  }
  Asymmetry found{raised_by_lanes(seen.largest, largest), raised_by_lanes(seen.mismatch, mismatch)};
  double sum = 0;  // keeps a NaN, which the maxima lose
  for (int lane = 0; lane < HYBRAID_LANES; ++lane) sum += total[lane];
  for (; j < length; ++j) {
    const double excess = entries[j] + mirrored[j];
    mirrored[j] = entries[j] - 0.5 * excess;
    found = {raised(found.largest, entries[j]), raised(found.mismatch, excess)};
    sum += excess;
  }
  seen = {found.largest, sum == sum ? found.mismatch : __builtin_inf()};
}

void add_real_rows(double* target, int length, const double* rows, std::ptrdiff_t stride,
                   const double* weights, int count) {
  add_real_strips<8 * HYBRAID_LANES>(target, length, rows, stride, weights, count);
}

void add_complex_rows(double* target, int length, const double* rows, std::ptrdiff_t stride,
                      const double* weights, int count) {
  add_complex_strips<4 * HYBRAID_LANES>(target, 2 * length, rows, 2 * stride, weights, count);
}

}  // namespace hybraid::HYBRAID_ISA
