#include <cmath>
#include <complex>
#include <random>

#include "hybraid/execution/execution.hpp"
#include "hybraid/implicit/evolution.hpp"
#include "hybraid/stepping/evolution.hpp"
#include "support/check.hpp"

using namespace hybraid;

namespace {

// Each site is bonded to one of the `reach` before it, or to none. A ring also joins its ends.
std::shared_ptr<Generator> network(int sites, int reach, bool ring, std::mt19937& random) {
  std::vector<int> drive, row, column;
  std::vector<std::complex<double>> value;
  std::normal_distribution<double> normal;
  const auto add = [&](int r, int c) {
    drive.push_back(static_cast<int>(random() % 3) - 1), row.push_back(r), column.push_back(c);
    value.emplace_back(normal(random), normal(random));
  };
  for (int j = 0; j < sites; ++j) {
    add(j, j);
    if (j > 0 && (ring || random() % 8)) add(j, std::max<int>(0, j - 1 - random() % reach));
  }
  if (ring) add(0, sites - 1);
  const Curves ramps{{0, 2, 4}, {0, 1, 0, 1.5}, {0, 1, 1, 0, 1, 0, -1, 0.3}, 2};
  const Entries h{value.size(), drive.data(), row.data(), column.data(), value.data()};
  return std::make_shared<Generator>(assemble(sites, h, h, ramps));
}

}  // namespace

TEST(the_tableau_integrates_powers_up_to_14_and_solves_those_up_to_7) {
  const Tableau& t = kRadau;
  for (int k = 0; k <= 2 * kStages - 2; ++k) {
    double integral = 0;
    for (int i = 0; i < kStages; ++i)
      integral += t.weights.value[i] * std::pow(t.nodes.value[i], k);
    CHECK(std::abs(integral - 1.0 / (k + 1)) < 1e-15);
  }
  for (int k = 0; k < kStages; ++k) {
    double stages[kStages] = {}, jump = 0;
    for (int j = 0; j < kShifts; ++j) {
      std::complex<double> w = 0;
      for (int i = 0; i < kStages; ++i) {
        w += std::pow(t.nodes.value[i], k) *
             std::complex(t.from_stages[i].real[j], t.from_stages[i].imaginary[j]);
      }
      if (k == 0)
        CHECK(std::abs(w - std::complex(t.constant.real[j], t.constant.imaginary[j])) < 1e-11);
      w /= std::complex(t.shifts.real[j], t.shifts.imaginary[j]);
      jump += t.jump.real[j] * w.real() + t.jump.imaginary[j] * w.imag();
      for (int i = 0; i < kStages; ++i) {
        stages[i] +=
            t.to_stages[j].value[i] * w.real() + t.to_stages[kShifts + j].value[i] * w.imag();
      }
    }
    double product = 1;
    for (int i = 0; i < kStages; ++i) {
      CHECK(std::abs(stages[i] - std::pow(t.nodes.value[i], k + 1) / (k + 1)) < 1e-12);
      product *= t.nodes.value[i];
    }
    CHECK(std::abs(std::abs(jump) - (k + 1 == kStages ? product / kStages : 0)) < 1e-12);
  }
}

TEST(implicit_steps_agree_with_the_series_on_trees_rings_and_loose_parts) {
  std::mt19937 random(1);
  for (int trial = 0; trial < 24; ++trial) {
    const int sites = 1 + trial * 5 % 17, columns = 1 + trial % 6;
    const auto generator = network(sites, 1 + trial % 3, trial % 4 == 0, random);
    std::vector<double> start(2 * sites * columns), found(start.size()), exact(start.size());
    for (double& x : start)
      x = std::uniform_real_distribution(-0.7, 0.7)(random) / std::sqrt(sites);
    const double from = trial % 2 ? 0 : 2, to = 2 - from;
    ImplicitEvolution implicit(JointTree::of(generator), {0, 2, 2, 1, 1e-8}, 1e12, start.data(),
                               columns, from);
    while (implicit.progress().time != to && !implicit.given_up()) implicit.advance(to);
    CHECK(!implicit.given_up() && implicit.error() <= 1e-8);
    implicit.write(found.data());
    Evolution series(std::make_shared<Stencil>(generator), {0, 2, 2, 1, 1e-11}, Method::series,
                     start.data(), columns, from);
    while (series.time() != to) series.advance(to, 1);
    series.field().write(exact.data());
    for (std::size_t i = 0; i < exact.size(); ++i) CHECK(std::abs(found[i] - exact[i]) < 1e-8);
  }
}
