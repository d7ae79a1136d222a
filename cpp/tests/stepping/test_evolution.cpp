#include <cmath>
#include <complex>
#include <random>

#include "hybraid/stepping/chebyshev.hpp"
#include "hybraid/stepping/evolution.hpp"
#include "support/check.hpp"

using namespace hybraid;

namespace {

// A chain with hopping i, so each Majorana chain spreads as Bessel functions. A uniform ramp turns
// the two into each other by its integral. With `twisted`, bonds across tile edges are ramped too.
std::shared_ptr<Stencil> chain(int sites, bool twisted) {
  std::vector<int> drive, row, column;
  std::vector<std::complex<double>> value;
  const auto add = [&](int d, int r, int c, std::complex<double> v) {
    drive.push_back(d), row.push_back(r), column.push_back(c), value.push_back(v);
  };
  for (int j = 0; j < sites; ++j) {
    add(0, j, j, 1);
    if (j + 1 == sites) break;
    add(-1, j, j + 1, {0, -2});  // its Hermitian part is taken
    if (twisted && j % 3 == 0) add(0, j, j + 1, {0.2, 0.4});
  }
  const Curves ramp{{0, 2}, {0, 1}, {0, 1, 1, 0}, 2};
  const Entries h{value.size(), drive.data(), row.data(), column.data(), value.data()};
  return std::make_shared<Stencil>(std::make_shared<Generator>(assemble(sites, h, {}, ramp)));
}

void finish(Evolution& evolution, double time) {
  while (evolution.time() != time) evolution.advance(time, 2);
}

}  // namespace

TEST(a_fermion_spreads_as_bessel_functions_with_every_method) {
  constexpr int sites = 6000, middle = 3001;
  for (const Method method : {Method::series, Method::chebyshev, Method::lanczos}) {
    std::vector<double> v(2 * sites);
    v[2 * middle] = 1;
    Evolution evolution(chain(sites, false), {0, 2, 2, 1, 1e-9}, method, v.data(), 1, 0);
    CHECK(evolution.tiling().tiles() > 1);
    finish(evolution, 2);
    evolution.field().write(v.data());
    const double j0 = -0.3971498098638474, j1 = -0.06604332802354913;  // at 4
    CHECK(std::abs(v[2 * middle] - j0 * std::cos(1.5)) < 1e-9);
    CHECK(std::abs(v[2 * middle + 3] + j1 * std::sin(1.5)) < 1e-9);
  }
}

TEST(there_and_back_restores_any_number_of_columns_at_any_size) {
  std::mt19937 random(1);
  for (const int sites : {1, 2, 33, 257, 3000}) {
    const int columns = 1 + sites % 6;
    std::vector<double> start(2 * sites * columns), end(start.size());
    for (double& x : start)
      x = std::uniform_real_distribution(-0.7, 0.7)(random) / std::sqrt(sites);
    const auto stencil = chain(sites, true);
    Evolution evolution(stencil, {0, 2, 4, 2, 1e-9}, Method::series, start.data(), columns, 0);
    finish(evolution, 2);
    finish(evolution, 0);
    Field field(*stencil, start.data(), columns);
    evolution.field().write(end.data());
    for (std::size_t i = 0; i < end.size(); ++i) CHECK(std::abs(end[i] - start[i]) < 1e-9);
    apply_chebyshev(*stencil, 0.5, 4, {2}, 0, field, 2);
    field.write(end.data());
    for (std::size_t i = 0; i < end.size(); ++i) CHECK(end[i] == 2 * start[i]);
  }
}
