#include "pfaffian.hpp"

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

}  // namespace

void add_real_rows(double* target, int length, const double* rows, std::ptrdiff_t stride,
                   const double* weights, int count) {
  add_real_strips<8 * HYBRAID_LANES>(target, length, rows, stride, weights, count);
}

void add_complex_rows(double* target, int length, const double* rows, std::ptrdiff_t stride,
                      const double* weights, int count) {
  add_complex_strips<4 * HYBRAID_LANES>(target, 2 * length, rows, 2 * stride, weights, count);
}

}  // namespace hybraid::HYBRAID_ISA
