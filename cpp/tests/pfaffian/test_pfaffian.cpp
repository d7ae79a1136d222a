#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

#include "hybraid/pfaffian/pfaffian.hpp"
#include "support/check.hpp"

namespace {

using Complex = std::complex<double>;
using hybraid::Scaled;

void draw(std::mt19937& engine, double& x) { x = std::uniform_real_distribution(-1., 1.)(engine); }
void draw(std::mt19937& engine, Complex& z) {
  double real = 0, imaginary = 0;
  draw(engine, real);
  draw(engine, imaginary);
  z = {real, imaginary};
}

template <typename T>
void plain_gemm(const char*, const char*, const int* m, const int* n, const int* k, const T* alpha,
                const T* a, const int* lda, const T* b, const int* ldb, const T* beta, T* c,
                const int* ldc) {
  for (int j = 0; j < *n; ++j) {
    for (int i = 0; i < *m; ++i) {
      T sum = 0;
      for (int s = 0; s < *k; ++s) sum += a[i + s * *lda] * b[s + j * *ldb];
      c[i + j * *ldc] = *alpha * sum + *beta * c[i + j * *ldc];
    }
  }
}

// Random pairs, mixed by adding rows and columns to their neighbours, which keeps the Pfaffian.
template <typename T>
struct Known {
  explicit Known(int size) : n(size), a(size * size) {
    std::mt19937 engine(n);
    T x;
    for (int i = 0; i < n; i += 2) {
      draw(engine, x);
      x += 2;
      a[i * n + i + 1] = x, a[(i + 1) * n + i] = -x;
      pfaffian *= x;
    }
    for (const int reach : {1, 2, 5}) {
      for (int i = 0; i + reach < n; ++i) {
        draw(engine, x);
        for (int j = 0; j < n; ++j) a[i * n + j] += x * a[(i + reach) * n + j];
        for (int j = 0; j < n; ++j) a[j * n + i] += x * a[j * n + i + reach];
      }
    }
    for (int i = 0; i < n; ++i) a[i * n + i] = 0;
  }

  bool matches(Scaled<T> result) const {
    const T value = result.mantissa * std::ldexp(1.0, static_cast<int>(result.exponent));
    return std::abs(value / pfaffian - 1.0) < 1e-9;
  }

  int n;
  std::vector<T> a;
  T pfaffian = 1;
};

template <typename T>
void check_dense(int n, hybraid::Gemm<T> gemm) {
  Known<T> known(n);
  std::vector<T> workspace(hybraid::pfaffian_workspace(n), T(std::nan("")));
  hybraid::Pfaffian<T> result;
  CHECK(hybraid::pfaffians(known.a.data(), 1, n, {1e-10, gemm, 1}, workspace.data(), &result) < 0);
  CHECK(known.matches(result));
  for (const double bad : {1e3, std::nan("")}) {
    if (n == 0) break;
    known.a[(n - 1) * n] = bad;
    CHECK(hybraid::pfaffians(known.a.data(), 1, n, {}, workspace.data(), &result) == 0);
  }
}

template <typename T>
void check_banded(int n, bool shuffled) {
  const Known<T> known(n);
  std::vector<std::int64_t> row_start{0};
  std::vector<int> column, order(n);
  std::vector<T> value;
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < n; ++j) {
      if (known.a[i * n + j] == T(0)) continue;
      column.push_back(j);
      value.push_back(known.a[i * n + j]);
    }
    row_start.push_back(static_cast<std::int64_t>(column.size()));
  }
  std::iota(order.begin(), order.end(), 0);
  if (shuffled) std::shuffle(order.begin(), order.end(), std::mt19937(0));
  CHECK(known.matches(
      hybraid::banded_pfaffian(n, row_start.data(), column.data(), value.data(), order.data())));
}

// Rows of wildly different sizes go through the balancing and the check for noise.
template <typename T>
Known<T> graded(int n) {
  Known<T> known(n);
  const auto scale = [](int i) { return std::ldexp(1.0, (i % 2 ? -90 : 90) * (i / 2 % 6)); };
  for (int i = 0; i < n; ++i)
    for (int j = 0; j < n; ++j) known.a[i * n + j] *= scale(i) * scale(j);
  return known;
}

template <typename T>
hybraid::Pfaffian<T> dense_pfaffian(const std::vector<T>& a, int n) {
  std::vector<T> workspace(hybraid::pfaffian_workspace(n), T(std::nan("")));
  hybraid::Pfaffian<T> result;
  CHECK(hybraid::pfaffians(a.data(), 1, n, {1e-10, plain_gemm<T>, 1}, workspace.data(), &result) <
        0);
  return result;
}

}  // namespace

TEST(graded_rows_keep_the_known_pfaffian) {
  for (const int n : {2, 4, 8, 16, 18, 130}) {
    const auto real = graded<double>(n);
    const auto complex = graded<Complex>(n);
    CHECK(real.matches(dense_pfaffian(real.a, n)));
    CHECK(complex.matches(dense_pfaffian(complex.a, n)));
  }
}

TEST(pfaffian_of_a_chain_may_lie_below_the_smallest_double) {
  const int n = 200;
  std::vector<double> a(n * n);
  const auto set = [&](int i, int j, double x) { a[i * n + j] = x, a[j * n + i] = -x; };
  for (int i = 0; i < n; i += 2) set(i, i + 1, 0x1p-40);
  for (int i = 0; i + 3 < n; i += 2) set(i, i + 3, 1);
  std::vector<double> workspace(hybraid::pfaffian_workspace(n));
  for (const auto scrutiny : {hybraid::Scrutiny::kAbsolute, hybraid::Scrutiny::kRelative}) {
    hybraid::Pfaffian<double> result;
    hybraid::pfaffians(a.data(), 1, n, {1e-10, nullptr, 1, scrutiny}, workspace.data(), &result);
    CHECK(!result.noise && std::log2(result.mantissa) + result.exponent == -20 * n);
  }
}

TEST(one_panel_gives_the_known_pfaffian) {
  for (int n = 0; n <= 72; n += 2) {
    check_dense<double>(n, nullptr);
    check_dense<Complex>(n, nullptr);
  }
}

TEST(several_panels_give_the_known_pfaffian) {
  for (const int n : {96, 98, 130}) check_dense<Complex>(n, plain_gemm<Complex>);
  check_dense<double>(290, plain_gemm<double>);
}

TEST(any_order_of_a_band_gives_the_known_pfaffian) {
  for (const int n : {0, 2, 6, 90}) {
    for (const bool shuffled : {false, true}) {
      check_banded<double>(n, shuffled);
      check_banded<Complex>(n, shuffled);
    }
  }
}
