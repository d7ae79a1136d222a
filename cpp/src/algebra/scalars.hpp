// Arithmetic that reads alike for real and complex numbers.
#pragma once

#include <complex>

namespace hybraid {

using Complex = std::complex<double>;

// The standard complex product checks for infinities, which keeps it from being vectorized.
inline double times(double a, double b) { return a * b; }
inline Complex times(Complex a, Complex b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

inline double square(double a) { return a * a; }
inline double square(Complex a) { return a.real() * a.real() + a.imag() * a.imag(); }

inline double reciprocal(double a) { return 1 / a; }
inline Complex reciprocal(Complex a) { return std::conj(a) * (1 / square(a)); }

}  // namespace hybraid
