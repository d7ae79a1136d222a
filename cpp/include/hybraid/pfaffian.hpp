// Pfaffians of real and complex antisymmetric matrices, by pivoted Parlett-Reid elimination.
// Every template here exists for double and std::complex<double>.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>

namespace hybraid {

// mantissa * 2^exponent, which neither overflows nor underflows.
template <typename T>
struct Scaled {
  T mantissa = 1;
  std::int64_t exponent = 0;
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
};

// How many numbers of workspace one thread needs for an n x n matrix.
std::size_t pfaffian_workspace(int n);

// The Pfaffians of `count` row-major n x n matrices. Returns the index of the first one that is not
// finite and antisymmetric, or -1. `workspace` serves min(count, threads) threads.
template <typename T>
std::ptrdiff_t pfaffians(const T* matrices, std::ptrdiff_t count, int n,
                         const PfaffianOptions<T>& options, T* workspace, Scaled<T>* results);

// The Pfaffian of an antisymmetric matrix in CSR form, with both triangles stored. Rows are taken
// up in the given order. Each costs the square of the front's width: in a band, the bandwidth.
template <typename T>
Scaled<T> banded_pfaffian(int n, const std::int64_t* row_start, const int* column, const T* value,
                          const int* order);

}  // namespace hybraid
