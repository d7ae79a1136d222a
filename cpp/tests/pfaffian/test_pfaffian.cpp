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
    // Fused products round the two triangles apart.
    for (int i = 0; i < n; ++i)
      for (int j = 0; j <= i; ++j) a[i * n + j] = i == j ? T(0) : -a[j * n + i];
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

template <typename T>
T by_minors(const std::vector<T>& a, int n, const std::vector<int>& rows) {
  T sum = rows.empty() ? 1 : 0;
  for (std::size_t k = 1; k < rows.size(); ++k) {
    std::vector<int> rest(rows.begin() + 1, rows.end());
    rest.erase(rest.begin() + k - 1);
    sum += (k % 2 ? 1.0 : -1.0) * a[rows[0] * n + rows[k]] * by_minors(a, n, rest);
  }
  return sum;
}

template <typename T>
void check_stack(int n, hybraid::Scrutiny scrutiny) {
  constexpr int count = 8;
  std::mt19937 engine(n);
  std::vector<T> stack, exact;
  std::vector<int> rows(n);
  std::iota(rows.begin(), rows.end(), 0);
  for (int m = 0; m < count; ++m) {
    std::vector<T> a(n * n);
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j < i; ++j) {
        if (static_cast<int>(engine() % count) >= m) draw(engine, a[i * n + j]);
        a[j * n + i] = -a[i * n + j];
      }
    }
    exact.push_back(by_minors(a, n, rows));
    stack.insert(stack.end(), a.begin(), a.end());
  }
  std::vector<T> workspace(hybraid::pfaffian_workspace(n), T(std::nan("")));
  hybraid::Pfaffian<T> found[count];
  CHECK(hybraid::pfaffians(stack.data(), count, n, {0, nullptr, 1, scrutiny}, workspace.data(),
                           found) < 0);
  for (int m = 0; m < count; ++m)
    CHECK(std::abs(hybraid::shifted(found[m].mantissa, found[m].exponent) - exact[m]) < 1e-14);
}

// Pairs of size 1 and one of size `least`, mixed by reflections, each of which flips the sign.
template <typename T>
std::vector<T> with_a_low_mode(int n, T least) {
  std::mt19937 engine(n);
  std::vector<T> a(n * n);
  for (int i = 0; i < n; i += 2) a[(i + 1) * n + i] = -(a[i * n + i + 1] = i == 0 ? least : 1);
  for (int reflection = 0; reflection < 30; ++reflection) {
    std::vector<double> v(n);
    for (double& x : v) draw(engine, x);
    const double scale = 2 / std::inner_product(v.begin(), v.end(), v.begin(), 0.0);
    std::vector<T> w(n);
    for (int e = 0; e < n * n; ++e) w[e / n] += scale * a[e] * v[e % n];
    for (int e = 0; e < n * n; ++e) a[e] += v[e / n] * w[e % n] - w[e / n] * v[e % n];
  }
  return a;
}

TEST(stacks_of_ever_sparser_matrices_agree_with_expansion_by_minors) {
  using hybraid::Scrutiny;
  for (int n = 0; n <= 8; ++n) {
    for (const auto scrutiny : {Scrutiny::kAbsolute, Scrutiny::kRelative, Scrutiny::kAlways}) {
      check_stack<double>(n, scrutiny);
      check_stack<Complex>(n, scrutiny);
    }
  }
}

TEST(a_low_mode_of_a_dense_matrix_keeps_its_sign_and_a_zero_mode_is_noise) {
  for (const int n : {12, 40, 100}) {
    for (const Complex least : {Complex(1e-8), Complex(-1e-11), Complex(0, 1e-9)}) {
      const auto found = dense_pfaffian(with_a_low_mode(n, least), n);
      CHECK(!found.noise);
      CHECK(std::abs(hybraid::shifted(found.mantissa, found.exponent) - least) < 1e-14);
    }
    const auto singular = dense_pfaffian(with_a_low_mode(n, 0.0), n);
    CHECK(singular.noise || singular.mantissa == 0);
  }
}

TEST(a_band_in_a_dense_array_is_checked_like_any_matrix) {
  constexpr int n = 130;
  std::vector<double> a(n * n), workspace(hybraid::pfaffian_workspace(n));
  for (int i = 0; i + 1 < n; ++i) a[(i + 1) * n + i] = -(a[i * n + i + 1] = i % 2 ? 3 : -2);
  const auto found = dense_pfaffian(a, n);
  CHECK(hybraid::shifted(found.mantissa, found.exponent) == -0x1p65);
  hybraid::Pfaffian<double> result;
  for (const int entry : {0, 1, 70, n * n - 3, n * n - 2}) {
    for (const double bad : {1.0, HUGE_VAL, std::nan("")}) {
      std::vector<double> broken = a;
      broken[entry] = bad;
      CHECK(hybraid::pfaffians(broken.data(), 1, n, {}, workspace.data(), &result) == 0);
    }
  }
}

TEST(a_shift_is_ldexp) {
  for (int bits = -2200; bits <= 2200; ++bits)
    for (const double x : {0x1p-1074, -1.1, 1e308})
      CHECK(hybraid::shifted(x, bits) == std::ldexp(x, bits));
}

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

}  // namespace
