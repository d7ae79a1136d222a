#include <cmath>
#include <complex>
#include <memory>
#include <vector>

#include "hybraid/forecast/drift.hpp"
#include "hybraid/forecast/survey.hpp"
#include "hybraid/spectrum/lowest_pairs.hpp"
#include "support/check.hpp"

namespace {

using namespace hybraid;

struct Table {
  std::vector<int> drive, row, column;
  std::vector<std::complex<double>> value;

  void add(int curve, int a, int b, std::complex<double> entry) {
    drive.push_back(curve);
    row.push_back(a);
    column.push_back(b);
    value.push_back(entry);
  }
  Entries view() const {
    return {value.size(), drive.data(), row.data(), column.data(), value.data()};
  }
};

// A Kitaev chain at t = delta = 1 and mu = time. A ring has no ends, and needs reordering.
EliminationOrder kitaev(int sites, bool ring = false) {
  Table h, delta;
  const std::complex<double> pairing = std::polar(1.0, 0.7);
  for (int a = 0; a < sites; ++a) {
    h.add(0, a, a, -1);
    if (a + 1 == sites && !ring) break;
    const int b = (a + 1) % sites;
    h.add(-1, a, b, -1);
    h.add(-1, b, a, -1);
    delta.add(-1, a, b, pairing);
    delta.add(-1, b, a, -pairing);
  }
  const Curves line{{0, 1}, {0.0}, {0.0, 1.0}, 2};
  return EliminationOrder(
      std::make_shared<Generator>(assemble(sites, h.view(), delta.view(), line)));
}

Matrix end_modes(const EliminationOrder& plan, double time) {
  LowSpaceSolver solver(plan);
  solver.load(time);
  Matrix frame = solver.cold_start(2), couplings;
  CHECK(solver.refine(frame, couplings, 1e-15));
  CHECK(solver.gap(frame).floor * solver.norm() > 0.9 * (2 - time));
  return frame;
}

TEST(a_ring_has_the_levels_of_its_band) {
  const CanonicalPairs pairs = lowest_pairs(kitaev(60, true), 0.5, 3);
  const double second = std::sqrt(4.25 - 2 * std::cos(2 * std::acos(-1.0) / 60));
  CHECK(std::abs(pairs.energies[0] - 1.5) < 1e-12);
  CHECK(std::abs(pairs.energies[1] - second) < 1e-12);
  CHECK(std::abs(pairs.energies[2] - second) < 1e-12);
  CHECK((overlap(pairs.basis, pairs.basis) - Matrix::Identity(6, 6)).norm() < 1e-12);
}

TEST(a_ramp_turns_the_end_modes_by_the_integral_of_their_splitting) {
  const int sites = 12;
  const EliminationOrder plan = kitaev(sites);
  Matrix positions = Matrix::Zero(sites, 2);
  for (int site = 0; site < sites; ++site) positions(site, 0) = site;
  const Survey survey = survey_path(plan, end_modes(plan, 0), {0, 0.6}, {0.6}, positions, 1e-8);

  const int panels = static_cast<int>(survey.times.size() / 3);
  std::vector<double> scaled = survey.polynomials;
  for (std::size_t e = 0; e < scaled.size(); ++e) {
    const std::size_t node = 3 * (e / (4 * Panel::kTerms));
    scaled[e] *= survey.times[node + 1] - survey.times[node];
  }
  std::vector<double> stretches(40), turned(4 * 40);
  for (int k = 0; k < 40; ++k) stretches[k] = 1e8 + 1e6 * k;
  propagate({2, panels, scaled.data(), nullptr}, stretches, turned.data());
  // The splitting is 2 (1 - x^2) x^12, with x = mu / 2.
  const double angle = 4 * (std::pow(0.3, 13) / 13 - std::pow(0.3, 15) / 15);
  for (int k = 0; k < 40; ++k)
    CHECK(std::abs(turned[4 * k] - std::cos(stretches[k] * angle)) < 1e-4);
}

TEST(the_modes_cannot_be_followed_through_the_transition) {
  const EliminationOrder plan = kitaev(12);
  double time = 0;
  try {
    follow_path(plan, end_modes(plan, 0), {0, 20}, {}, [](const Panel&) {});
  } catch (const GapClosed& closed) {
    time = closed.time;
  }
  CHECK(time > 2 && time < 20);
}

}  // namespace
