#include <algorithm>
#include <cmath>

#include "hybraid/spectrum/least_gap.hpp"
#include "hybraid/spectrum/low_space.hpp"
#include "hybraid/spectrum/lowest_pairs.hpp"
#include "support/check.hpp"
#include "support/systems.hpp"
#include "support/twins.hpp"

namespace {

using namespace hybraid;
using systems::shared;
using twin::copy;
using twin::Dense;

TEST(the_pattern_of_the_factors_is_that_of_eliminating_the_graph) {
  std::mt19937 random(1);
  for (const int sites : {1, 2, 9, 30}) {
    const EliminationOrder plan(shared(systems::network(sites, 5, sites > 2, random)));
    Dense bonded(sites, sites);
    for (int a = 0; a < sites; ++a) {
      CHECK(plan.orbital[plan.step[a]] == a);
      plan.generator->for_each_neighbour(a, [&](int b) { bonded(plan.step[a], plan.step[b]) = 1; });
    }
    for (int k = 0; k < sites; ++k) {
      std::vector<int> later;
      for (int i = k + 1; i < sites; ++i) {
        if (bonded(k, i) == 0) continue;
        later.push_back(plan.orbital[i]);
        for (int j = k + 1; j < sites; ++j) bonded(i, j) += bonded(k, j);
      }
      CHECK(std::equal(later.begin(), later.end(), plan.later.begin() + plan.later_start[k],
                       plan.later.begin() + plan.later_start[k + 1]));
    }
  }
}

TEST(shifted_solves_leave_no_residual_and_count_the_levels) {
  std::mt19937 random(2);
  for (const int sites : {1, 2, 7, 16}) {
    const EliminationOrder plan(shared(systems::network(sites, 4, sites % 2 == 0, random)));
    Snapshot snapshot(*plan.generator);
    const Dense a = 1 / snapshot.load(0.4) * twin::matrix_at(*plan.generator, 0.4);
    const Matrix b = random_columns(2 * sites, 7, 0), pairs = random_columns(2 * sites, 6, 1);
    Matrix x = b, y = b, z = pairs, product;
    snapshot.apply(b, product);
    CHECK(norm(copy(product) - a * copy(b)) < 1e-14);

    ShiftedSolver<double> real(plan);
    real.factor(snapshot, 0.1);
    real.solve(x), real.solve_transposed(y);
    CHECK(norm(0.1 * copy(x) + a * copy(x) - copy(b)) < 1e-12);
    CHECK(norm(0.1 * copy(y) - a * copy(y) - copy(b)) < 1e-12);

    ShiftedSolver<std::complex<double>> complex(plan);
    complex.factor(snapshot, {0.1, -0.3});
    complex.solve(z);
    Dense shift = 0.1 * twin::identity(6);
    for (int c = 0; c < 6; c += 2) shift(c, c + 1) = -0.3, shift(c + 1, c) = 0.3;
    CHECK(norm(a * copy(z) + copy(z) * shift - copy(pairs)) < 1e-12);

    const std::vector<double> exact = levels(a);
    LevelCounter counter(plan);
    for (double s = 0.013; s < 1.1; s += 0.05) {
      CHECK(counter.levels_below(snapshot, s) ==
            std::lower_bound(exact.begin(), exact.end(), s) - exact.begin());
      complex.factor(snapshot, {0, -s});
      CHECK(complex.levels_below() ==
            std::lower_bound(exact.begin(), exact.end(), s) - exact.begin());
    }
  }
}

TEST(the_lowest_pairs_are_jacobis_with_every_copy_of_a_level) {
  std::mt19937 random(3);
  for (const Generator& generator :
       {systems::kitaev(26, true), systems::network(26, 3, true, random)}) {
    const Dense a = twin::matrix_at(generator, 0.5);
    const std::vector<double> exact = levels(a);
    const EliminationOrder plan(shared(generator));
    const CanonicalPairs pairs = lowest_pairs(plan, 0.5, 9);
    Dense canonical(18, 18);
    for (int p = 0; p < 9; ++p) {
      CHECK(std::abs(pairs.energies.data()[p] - exact[p]) < 1e-11);
      canonical(2 * p, 2 * p + 1) = exact[p], canonical(2 * p + 1, 2 * p) = -exact[p];
    }
    CHECK(distance_from_orthonormal(copy(pairs.basis)) < 1e-12);
    CHECK(norm(a * copy(pairs.basis) - copy(pairs.basis) * canonical) < 1e-10);
    CHECK(lowest_pairs(plan, 0.5, 0).basis.cols() == 0);
    CHECK_THROWS(lowest_pairs(plan, 0.5, 10));
  }
}

TEST(the_low_space_is_invariant_and_its_gap_is_bracketed) {
  for (const int sites : {1, 2, 14}) {
    const EliminationOrder plan(shared(systems::kitaev(sites)));
    const Dense a = twin::matrix_at(*plan.generator, 0.8);
    std::vector<double> exact = levels(a);
    exact.push_back(INFINITY);
    const LowSpace space = find_low_space(plan, 0.8, 2);
    const Dense frame = copy(space.frame), couplings = copy(space.couplings);
    CHECK(space.isolated && distance_from_orthonormal(frame) < 1e-14);
    CHECK(norm(a * frame - frame * couplings) < 1e-13);
    CHECK(std::abs(std::abs(couplings(0, 1)) - exact[0]) < 1e-7);
    CHECK(space.gap.floor <= exact[1] * (1 + 1e-9) && exact[1] <= space.gap.estimate * (1 + 1e-9));
    CHECK(space.gap.floor >= 0.95 * space.gap.estimate);
    CHECK_THROWS(find_low_space(plan, 0.8, 3));
    CHECK_THROWS(find_low_space(plan, 0.8, 2 * sites + 2));
    CHECK_THROWS(find_low_space(plan, NAN, 2));
  }
  CHECK(!find_low_space(EliminationOrder(shared(systems::kitaev(14, true))), 0.8, 4).isolated);
}

TEST(a_dip_of_the_gap_is_found_between_two_times) {
  // On a ring of five sites, the least level for mu > 0 is |mu + 2 exp(4 pi i / 5)|.
  const EliminationOrder plan(shared(systems::kitaev(5, true)));
  const auto gap = [&](double time) { return levels(twin::matrix_at(*plan.generator, time))[0]; };
  const double least = 2 * std::sin(std::acos(-1.0) / 5);
  CHECK(std::abs(least_gap(plan, 0, {0.2, 4}, {gap(0.2), gap(4)}, 100) / least - 1) < 0.005);
  CHECK(least_gap(plan, 0, {4}, {gap(4)}, 100) == gap(4));
}

}  // namespace
