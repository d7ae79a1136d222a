// Pfaffians of real and complex antisymmetric matrices, by Parlett-Reid elimination with rook
// pivots. Every template here exists for double and std::complex<double>.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstddef>
#include <cstdint>
#include <cstring>

namespace hybraid {

// mantissa * 2^exponent, which neither overflows nor underflows.
template <typename T>
struct Scaled {
  T mantissa = 1;
  std::int64_t exponent = 0;
};

// x * 2^bits.
inline double shifted(double x, std::int64_t bits) {
  if (-1022 <= bits && bits <= 1023) {  // several times quicker than ldexp
    const std::uint64_t pattern = static_cast<std::uint64_t>(bits + 1023) << 52;
    double power;
    std::memcpy(&power, &pattern, sizeof power);
    return x * power;
  }
  return std::ldexp(x, static_cast<int>(std::clamp<std::int64_t>(bits, -4096, 4096)));
}
inline std::complex<double> shifted(std::complex<double> z, std::int64_t bits) {
  return {shifted(z.real(), bits), shifted(z.imag(), bits)};
}

template <typename T>
struct Pfaffian : Scaled<T> {
  bool noise = false;  // it was found to change with the entries' last digits
};

enum class Scrutiny {
  kAbsolute,  // accurate beside the largest entry; noise is never looked for
  kRelative,  // a matrix with a small pivot is balanced, and checked for noise
  kAlways,    // so is any other
};

// The Fortran BLAS routine dgemm or zgemm, with 32-bit integers.
template <typename T>
using Gemm = void (*)(const char* transa, const char* transb, const int* m, const int* n,
                      const int* k, const T* alpha, const T* a, const int* lda, const T* b,
                      const int* ldb, const T* beta, T* c, const int* ldc);

template <typename T>
struct PfaffianOptions {
  double tolerance = 1e-10;  // of |a_ij + a_ji|, relative to the largest entry
  Gemm<T> gemm = nullptr;    // without it, the whole matrix is one panel
  int threads = 1;
  Scrutiny scrutiny = Scrutiny::kRelative;
};

// How many numbers of workspace one thread needs for an n x n matrix.
std::size_t pfaffian_workspace(int n);

// The Pfaffians of `count` row-major n x n matrices. Returns the index of the first one that is not
// finite and antisymmetric, or -1. `workspace` serves min(count, threads) threads.
template <typename T>
std::ptrdiff_t pfaffians(const T* matrices, std::ptrdiff_t count, int n,
                         const PfaffianOptions<T>& options, T* workspace, Pfaffian<T>* results);

// The Pfaffian of an antisymmetric matrix in CSR form, with both triangles and no zero. Rows are
// taken up in the given order. Each costs the square of the front's width: in a band, the
// bandwidth.
template <typename T>
Pfaffian<T> banded_pfaffian(int n, const std::int64_t* row_start, const int* column, const T* value,
                            const int* order, Scrutiny scrutiny = Scrutiny::kRelative);

}  // namespace hybraid
