#include <algorithm>
#include <cmath>

#include "support/check.hpp"
#include "support/systems.hpp"
#include "support/twins.hpp"

namespace {

using namespace hybraid;
using twin::Dense;
using Complex = std::complex<double>;

// What systems::two_drives() stands for.
double drive(int curve, double t) {
  if (curve == 0) return t < 1 ? t * t * (3 - 2 * t) : 0.5;
  return curve < 0 ? 1 : t < 1.5 ? 1 - t : -0.5 + 0.3 * (t - 1.5);
}

TEST(curves_have_their_values_and_derivatives_also_beyond_their_knots) {
  const Curves curves = systems::two_drives();
  for (const double t : {-0.7, 0.3, 1.2, 1.7, 9.0}) {
    for (int c = 0; c < 2; ++c) {
      const double h = 1e-4, before = drive(c, t - h), after = drive(c, t + h);
      CHECK(std::abs(curves.values_at(t)[c] - drive(c, t)) < 1e-14);
      CHECK(std::abs(curves.values_at(t, 1)[c] - (after - before) / (2 * h)) < 1e-7);
      CHECK(std::abs(curves.values_at(t, 2)[c] - (after + before - 2 * drive(c, t)) / h / h) <
            1e-6);
      CHECK(curves.values_at(t, 4)[c] == 0);
    }
  }
  CHECK(curves.values_at(1)[0] == 0.5 && curves.values_at(1, 0, -1)[0] == 1);
  CHECK(curves.breakpoints(2, -1) == std::vector{1.0, 1.5});
  CHECK(curves.breakpoints(1, 1.5).empty() && curves.breakpoints(1, 1).empty());
}

TEST(the_bounds_hold_at_every_time_in_between) {
  std::mt19937 random(1);
  for (int trial = 0; trial < 20; ++trial) {
    const Generator a = systems::network(1 + trial % 5, 2, trial % 2, random);
    const double from = 1 + 1.5 * twin::draw(random), to = 1 + 1.5 * twin::draw(random);
    double least, greatest, phase = 0;
    a.curves.range(trial % 2, from, to, least, greatest);
    std::vector<double> integrals(a.rows());
    for (double u = 0.01; u < 1; u += 0.02) {
      const double t = from + u * (to - from);
      CHECK(least - 1e-14 <= drive(trial % 2, t) && drive(trial % 2, t) <= greatest + 1e-14);
      const Dense dense = twin::matrix_at(a, t);
      for (int i = 0; i < a.rows(); ++i) {
        double sum = 0;
        for (int j = 0; j < a.rows(); ++j) sum += std::abs(dense(i, j));
        CHECK(sum <= a.norm_bound(from, to) + 1e-14);
        phase = std::max(phase, integrals[i] += 0.02 * std::abs(to - from) * sum);
      }
    }
    CHECK(0.98 * phase <= a.gross_phase(from, to));
  }
  CHECK(systems::kitaev(5).norm_of_drives({-3}) == 3);
}

// With c = w a, the Hamiltonian is sum M_rs a_r a_s, and (i/4) A is the antisymmetric part of M.
TEST(assembly_agrees_with_substituting_the_majorana_operators) {
  std::mt19937 random(2);
  for (const int sites : {1, 2, 7}) {
    systems::Table h, delta;
    Dense m(2 * sites, 2 * sites);  // its imaginary part
    const Complex w[] = {0.5, {0, 0.5}};
    for (int e = 0; e < 6 * sites; ++e) {
      const int a = random() % sites, b = random() % sites, curve = e % 3 - 1;
      const Complex x{twin::draw(random), twin::draw(random)};
      (e % 2 ? h : delta).add(curve, a, b, x);
      for (int r = 0; r < 2; ++r) {
        for (int s = 0; s < 2; ++s) {
          // Half of x c+_a c_b or of x c+_a c+_b, and as much again from its adjoint.
          const Complex term = x * std::conj(w[r]) * (e % 2 ? w[s] : std::conj(w[s]));
          m(2 * a + r, 2 * b + s) += drive(curve, 0.3) * term.imag();
        }
      }
    }
    const Dense found =
        twin::matrix_at(assemble(sites, h.view(), delta.view(), systems::two_drives()), 0.3);
    CHECK(norm(found - 2 * (m - transposed(m))) < 1e-14);
    CHECK(norm(found + transposed(found)) == 0);
  }
}

TEST(assembly_takes_nothing_and_refuses_nonsense) {
  CHECK(assemble(0, {}, {}, {}).rows() == 0 && assemble(3, {}, {}, {}).norm_bound(0, 1) == 0);
  CHECK_THROWS(assemble(-1, {}, {}, {}));
  const auto with_entry = [](int curve, int row, Complex value) {
    systems::Table h;
    h.add(curve, row, 0, value), h.add(curve, row, 0, value);
    return assemble(2, h.view(), {}, systems::two_drives());
  };
  CHECK(with_entry(1, 1, 1).terms.size() == 4);
  CHECK_THROWS(with_entry(2, 1, 1));
  CHECK_THROWS(with_entry(1, 2, 1));
  CHECK_THROWS(with_entry(1, 1, {0, NAN}));
  CHECK_THROWS(with_entry(1, 0, 1e308));
  CHECK_THROWS(Curves{{0, 2}, {1, 0}, {1, 1}, 1}.validate());
  CHECK_THROWS(Curves{{0, 9, 2}, {0, 1}, {1, 1}, 1}.validate());
  CHECK_THROWS(Curves{{0, 1}, {0}, {1}, 2}.validate());
}

}  // namespace
