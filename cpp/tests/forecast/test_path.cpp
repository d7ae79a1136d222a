#include <cmath>

#include "hybraid/forecast/drift.hpp"
#include "hybraid/forecast/survey.hpp"
#include "support/check.hpp"
#include "support/systems.hpp"
#include "support/twins.hpp"

namespace {

using namespace hybraid;
using twin::copy;
using twin::Dense;

EliminationOrder kitaev(int sites) {
  return EliminationOrder(systems::shared(systems::kitaev(sites)));
}

Matrix end_modes(const EliminationOrder& plan, double time) {
  LowSpaceSolver solver(plan);
  solver.load(time);
  Matrix frame = solver.cold_start(2), couplings;
  CHECK(solver.refine(frame, couplings, 1e-15));
  CHECK(solver.gap(frame).floor * solver.norm() > 0.9 * (2 - time));
  return frame;
}

// Four low modes on a ring of five sites, with complex drives that turn them into each other.
EliminationOrder twisted_ring() {
  std::mt19937 random(1);
  systems::Table h, delta;
  for (int a = 0; a < 5; ++a) {
    h.add(-1, a, a, a % 3 == 0 ? 0.1 : 3);
    h.add(1, a, (a + 1) % 5, {twin::draw(random), twin::draw(random)});
    delta.add(0, a, (a + 2) % 5, {twin::draw(random), twin::draw(random)});
  }
  return EliminationOrder(
      systems::shared(assemble(5, h.view(), delta.view(), systems::two_drives())));
}

TEST(transport_is_the_limit_of_projecting_from_one_low_space_to_the_next) {
  const EliminationOrder plan = twisted_ring();
  const Matrix start = find_low_space(plan, 0.9, 4).frame;
  const auto projected = [&](int steps) {
    Dense frame = copy(start);
    for (int k = 1; k <= steps; ++k) {
      const Dense low = copy(find_low_space(plan, 0.9 - 0.8 * k / steps, 4).frame);
      frame = low * (transposed(low) * frame);
      for (int pass = 0; pass < 3; ++pass)
        frame = 1.5 * frame - 0.5 * frame * (transposed(frame) * frame);
    }
    return frame;
  };
  Dense both(20, 4);
  transport(plan, start, {0.9, 0.1}, 1e-9, both.data());
  CHECK(Dense(10, 4, both.data()).values == copy(start).values);
  CHECK(norm(Dense(10, 4, both.data() + 40) - 1 / 3.0 * (4 * projected(32) - projected(16))) <
        1e-7);
  CHECK_THROWS(transport(plan, start, {0.9, 0.1, 0.9}, 1e-9, Dense(30, 4).data()));
}

TEST(nodes_solve_their_equations_and_the_polynomial_follows_the_couplings_past_a_jump) {
  const EliminationOrder plan = twisted_ring();
  double reached = 0.8, loss = 0;
  follow_path(plan, find_low_space(plan, 0.8, 4).frame, {0.8, 1.7}, {1e-8, true},
              [&](const Panel& panel) {
                CHECK(panel.start.time == reached);
                reached = panel.stop.time, loss += panel.start.jump_loss;
                const PathNode& node = panel.middle;
                const Dense a = twin::matrix_at(*plan.generator, node.time);
                const Dense rate = twin::matrix_at(*plan.generator, node.time, 1);
                const Dense f = copy(node.frame), v = copy(node.velocity), x = copy(node.response);
                const Dense e = copy(node.couplings);
                CHECK(norm(a * f - f * e) < 1e-8 && norm(transposed(f) * v) < 1e-10);
                CHECK(norm(rate * f + a * v - v * e - f * copy(node.slope)) < 1e-6);
                CHECK(norm(a * x - x * e - v) < 1e-5);
                Dense between(4, 4);
                double power = 2;
                for (const Matrix& term : panel.coupling_polynomial())
                  between = (power /= 2) * copy(term) + between;
                const double time = (node.time + panel.stop.time) / 2;
                const std::vector<double> exact = levels(twin::matrix_at(*plan.generator, time));
                for (int p = 0; p < 2; ++p) CHECK(std::abs(levels(between)[p] - exact[p]) < 1e-8);
              });
  const Dense kept = transposed(copy(find_low_space(plan, 1 - 1e-12, 4).frame)) *
                     copy(find_low_space(plan, 1, 4).frame);
  CHECK(reached == 1.7 && std::abs(loss - (1 - eigenvalues(transposed(kept) * kept)[0])) < 1e-7);
}

TEST(the_drift_agrees_with_runge_kutta_however_many_stretches_share_a_call) {
  std::mt19937 random(2);
  for (const int modes : {2, 4, 6}) {
    const int area = modes * modes;
    const auto antisymmetric = [&](int count) {
      std::vector<double> all;
      for (int k = 0; k < count; ++k) {
        const Dense x = twin::random_dense(modes, modes, random), a = x - transposed(x);
        all.insert(all.end(), a.values.begin(), a.values.end());
      }
      return all;
    };
    const std::vector<double> e = antisymmetric(2 * Panel::kTerms), k = antisymmetric(2 * 3);
    for (const double least : {0.03, 0.3}) {
      std::vector<double> stretches, together(20 * area);
      for (int s = 0; s < 20; ++s) stretches.push_back(least * (1 + s * 7 % 20 * 0.15));
      const Drift drift{modes, 2, e.data(), k.data()};
      Dense alone(modes, modes), exact = twin::identity(modes);
      for (const Drift& own : {Drift{modes, 2, e.data(), nullptr}, drift}) {
        propagate(own, stretches, together.data());
        for (int s = 0; s < 20; ++s) {
          propagate(own, {stretches[s]}, alone.data());
          CHECK(norm(alone - Dense(modes, modes, &together[s * area])) < 1e-9);
        }
      }
      if (least < 0.1) continue;
      for (int panel = 0; panel < 2; ++panel) {
        const auto slope = [&](double u, const Dense& c) {
          Dense sum(modes, modes);
          for (int n = Panel::kTerms - 1; n >= 0; --n) {
            sum = u * sum +
                  stretches.back() * Dense(modes, modes, &e[(panel * Panel::kTerms + n) * area]);
            if (n < 3)
              sum = 1 / stretches.back() * Dense(modes, modes, &k[(panel * 3 + n) * area]) + sum;
          }
          return sum * c;
        };
        exact = twin::runge_kutta(slope, exact, -1, 1, 400);
      }
      CHECK(norm(alone - exact) < 1e-7);
      CHECK_THROWS(propagate(drift, {0.0}, alone.data()));
    }
  }
}

TEST(a_ramp_turns_the_end_modes_by_the_integral_of_their_splitting) {
  const int sites = 12;
  const EliminationOrder plan = kitaev(sites);
  Matrix positions = Matrix::Zero(sites, 2);
  for (int site = 0; site < sites; ++site) positions(site, 0) = site;
  const Survey survey = survey_path(plan, end_modes(plan, 0), {0, 0.6}, {0.6}, positions, 1e-8);
  CHECK_THROWS(survey_path(plan, end_modes(plan, 0), {0}, {0.6}, positions, 1e-8));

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
