#include <algorithm>
#include <cmath>

#include "hybraid/stepping/chebyshev.hpp"
#include "hybraid/stepping/evolution.hpp"
#include "hybraid/stepping/levels.hpp"
#include "support/check.hpp"
#include "support/systems.hpp"
#include "support/twins.hpp"

namespace {

using namespace hybraid;
using systems::shared;
using twin::Dense;

// A chain with hopping i, so each Majorana chain spreads as Bessel functions. A uniform ramp turns
// the two into each other by its integral. With `twisted`, bonds across tile edges are ramped too.
std::shared_ptr<Stencil> chain(int sites, bool twisted) {
  systems::Table h;
  for (int j = 0; j < sites; ++j) {
    h.add(0, j, j, 1);
    if (j + 1 == sites) break;
    h.add(-1, j, j + 1, {0, -2});  // its Hermitian part is taken
    if (twisted && j % 3 == 0) h.add(0, j, j + 1, {0.2, 0.4});
  }
  const Curves ramp{{0, 2}, {0, 1}, {0, 1, 1, 0}, 2};
  return std::make_shared<Stencil>(shared(assemble(sites, h.view(), {}, ramp)));
}

void finish(Evolution& evolution, double time, int threads = 2) {
  while (evolution.time() != time) evolution.advance(time, threads);
}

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

TEST(every_method_agrees_with_runge_kutta_on_trees_rings_and_loose_parts) {
  std::mt19937 random(2);
  for (int trial = 0; trial < 6; ++trial) {
    const int sites = 1 + trial * 5 % 17;
    const auto generator = shared(systems::network(sites, 1 + trial % 3, trial % 4 == 0, random));
    const Dense start = twin::random_dense(2 * sites, 1 + trial, random);
    const double from = trial % 2 ? 0 : 2, to = 2 - from;
    const Dense exact = twin::flow(*generator, start, from, to, 0.004);
    for (const Method method : {Method::series, Method::chebyshev, Method::lanczos}) {
      for (const double tolerance : {1e-2, 1e-8}) {
        Evolution run(std::make_shared<Stencil>(generator), {0, 2, 2, 1, tolerance}, method,
                      start.data(), start.columns, from);
        finish(run, to);
        Dense found = start;
        run.field().write(found.data());
        CHECK(norm(found - exact) <= tolerance);
      }
    }
  }
}

TEST(tiles_agree_with_runge_kutta_on_any_number_of_threads) {
  std::mt19937 random(3);
  const auto stencil = std::make_shared<Stencil>(shared(systems::network(3000, 2, true, random)));
  const Dense start = twin::random_dense(6000, 1, random);
  Dense found[] = {start, start};
  for (const int threads : {1, 2}) {
    Evolution run(stencil, {0, 2, 2, 1, 1e-5}, Method::series, start.data(), 1, 0);
    CHECK(run.tiling().tiles() > 1);
    finish(run, 2, threads);
    run.field().write(found[threads - 1].data());
  }
  CHECK(found[0].values == found[1].values);
  CHECK(norm(found[0] - twin::flow(*stencil->generator, start, 0, 2, 0.04)) < 1e-5);
}

TEST(a_halo_is_wider_than_a_wave_can_cross) {
  const auto stencil = chain(200, false);
  Dense start(400, 1);
  start(0, 0) = 1;
  const Dense end = twin::flow(*stencil->generator, start, 0, 10, 0.05);
  for (const double tolerance : {1e-2, 1e-10}) {
    const int halo = Tiling(*stencil, {0, 10, 10, 1, tolerance}, 1, {200, 1}).halo(10, 2);
    CHECK(halo < 70 && norm(Dense(400 - 2 * halo, 1, end.data() + 2 * halo)) < 0.1 * tolerance);
  }
}

TEST(levels_ascend_no_bond_skips_one_and_the_bounds_hold) {
  std::mt19937 random(4);
  for (const int sites : {1, 2, 40, 300}) {
    const auto a = shared(systems::network(sites, 4, sites == 40, random));
    const Levels levels = find_levels(*a);
    const std::vector<int>& level = levels.level;
    CHECK(std::is_sorted(levels.order.begin(), levels.order.end(),
                         [&](int i, int j) { return level[i] < level[j]; }));
    const Stencil::Bounds bounds = Stencil(a).bounds(0.2, 1.8);
    CHECK(std::abs(bounds.norm - a->norm_bound(0.2, 1.8)) < 1e-14);
    const std::vector<double> sizes = a->magnitudes(0.2, 1.8);
    for (int row = 0; row < a->rows(); ++row) {
      double speed = 0;
      for (int slot = a->row_start[row]; slot < a->row_start[row + 1]; ++slot) {
        const int distance = std::abs(level[row / 2] - level[a->column[slot] / 2]);
        CHECK(distance <= 1);
        speed += distance * sizes[slot];
      }
      CHECK(speed <= bounds.speed + 1e-14);
    }
  }
}

TEST(a_chebyshev_polynomial_is_its_recurrence_on_the_dense_matrix) {
  std::mt19937 random(5);
  const Stencil stencil(shared(systems::network(270, 3, true, random)));
  const Dense a = 2 / 9.0 * twin::matrix_at(*stencil.generator, 1.2);
  Dense start(540, 1);
  start(7, 0) = start(300, 0) = 0.5;
  const Dense first = a * start, second = a * first + 2 * start, third = a * second + first;
  Field field(stencil, start.data(), 1);
  apply_chebyshev(stencil, 1.2, 9, {0.1, 0.2, 0.3, 0.4, 0.5}, 0, field, 1);
  Dense found = start;
  field.write(found.data());
  const Dense fourth = a * third + second;
  CHECK(norm(0.1 * start + 0.2 * first + 0.3 * second + 0.4 * third + 0.5 * fourth - found) <
        1e-15);
  start(9, 0) = NAN;
  CHECK_THROWS(field.read(start.data()));
}

TEST(no_orbitals_no_columns_and_no_entries_leave_nothing_to_do) {
  for (const int sites : {0, 3}) {
    for (const int columns : {0, 1}) {
      std::mt19937 random(6);
      Dense start = twin::random_dense(2 * sites, columns, random), end = start;
      Evolution run(std::make_shared<Stencil>(shared(assemble(sites, {}, {}, {}))),
                    {0, 1, 1, 1, 1e-12}, Method::series, start.data(), columns, 0);
      finish(run, 1);
      run.field().write(end.data());
      CHECK(norm(end - start) < 1e-12);
    }
  }
}

}  // namespace
