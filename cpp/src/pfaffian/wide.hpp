// Floating-point numbers with a 64-bit exponent, for couplings that decay along a whole wire.
#pragma once

#include "arithmetic.hpp"

namespace hybraid::pfaffian {

// digits * 2^(256 level). The digits' magnitude lies in [2^-128, 2^128), unless they are 0.
template <typename T>
struct Wide {
  static constexpr int kBits = 256;
  static constexpr std::int64_t kLevelOfZero = -(std::int64_t{1} << 48);

  Wide(T number = 0, std::int64_t levels = 0) : digits(number), level(levels) {
    if (digits == T(0)) {
      level = kLevelOfZero;
      return;
    }
    for (; magnitude(digits) < 0x1p-128; --level) digits *= 0x1p256;
    for (; magnitude(digits) >= 0x1p128 && std::isfinite(magnitude(digits)); ++level)
      digits *= 0x1p-256;
  }

  friend Wide shifted(Wide x, std::int64_t bits) {
    return {shifted(x.digits, bits % kBits), x.level + bits / kBits};
  }

  friend Wide operator+(Wide a, Wide b) {
    if (a.level < b.level) std::swap(a, b);
    if (a.level > b.level + 1) return a;
    return {a.digits + (a.level == b.level ? b.digits : b.digits * 0x1p-256), a.level};
  }

  friend Wide operator-(Wide x) {
    x.digits = -x.digits;
    return x;
  }

  friend Wide operator*(double factor, Wide x) { return {factor * x.digits, x.level}; }
  friend Wide times(Wide a, Wide b) { return {times(a.digits, b.digits), a.level + b.level}; }
  friend bool operator==(Wide a, Wide b) { return a.level == b.level && a.digits == b.digits; }

  friend void multiply(Scaled<T>& product, Wide factor) {
    multiply(product, factor.digits);
    product.exponent += kBits * factor.level;
  }

  friend void divide(Wide* row, int length, Wide pivot) {
    const Wide factor(reciprocal(pivot.digits), -pivot.level);
    for (int j = 0; j < length; ++j) row[j] = times(row[j], factor);
  }

  friend void add_rows(Wide* target, int length, const Wide* rows, std::ptrdiff_t stride,
                       const Wide* weights, int count) {
    for (int s = 0; s < count; ++s, rows += stride)
      for (int j = 0; j < length; ++j) target[j] = target[j] + times(weights[s], rows[j]);
  }

  T digits;
  std::int64_t level;
};

template <typename T>
Wide<double> magnitude(Wide<T> x) {
  return {magnitude(x.digits), x.level};
}

// Of magnitudes.
inline bool operator<(Wide<double> a, Wide<double> b) {
  return a.level != b.level ? a.level < b.level : a.digits < b.digits;
}

}  // namespace hybraid::pfaffian
