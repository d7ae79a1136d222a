#include <cmath>
#include <complex>

#include "hybraid/implicit/evolution.hpp"
#include "implicit/radau.hpp"
#include "support/check.hpp"
#include "support/systems.hpp"
#include "support/twins.hpp"

namespace {

using namespace hybraid;
using systems::shared;
using twin::Dense;

// Trees, rings and loose parts, with joints of several sizes.
std::shared_ptr<JointTree> some_tree(int trial, std::mt19937& random) {
  const int sites = 1 + trial * 5 % 17;
  return JointTree::of(shared(systems::network(sites, 1 + trial % 3, trial % 4 == 0, random)));
}

void finish(ImplicitEvolution& run, double time) {
  while (run.progress().time != time && !run.given_up()) run.advance(time);
}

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

TEST(the_blocks_hold_the_matrix_whichever_joint_is_the_root) {
  std::mt19937 random(1);
  for (int trial = 0; trial < 12; ++trial) {
    const auto tree = some_tree(trial, random);
    const Generator& a = *tree->generator;
    const Dense exact = twin::matrix_at(a, 0.4), v = twin::random_dense(a.rows(), 4, random);
    const auto own = [&](int row) { return 2 * tree->position[row / 2] + row % 2; };
    std::vector<double> blocks(tree->block_entries);
    std::vector<Quad> state(a.rows()), slope(a.rows());
    for (int row = 0; row < a.rows(); ++row) {
      for (int c = 0; c < 4; ++c) state[own(row)].value[c] = v(row, c);
      for (int slot = a.row_start[row]; slot < a.row_start[row + 1]; ++slot)
        blocks[tree->block_entry(row, slot)] = exact(row, a.column[slot]);
    }
    const Dense expected = 0.5 * exact * v;
    std::vector<Joint> joints;
    std::vector<int> place;
    for (int root = 0; root < tree->joint_count(); ++root) {
      tree->hang_from(root, joints, place);
      const Sweep sweep{joints.data(), blocks.data(), nullptr, 0.5, 4, nullptr, nullptr, nullptr};
      HYBRAID_DISPATCH(find_slope)(sweep, tree->joint_count(), state.data(), slope.data());
      for (int row = 0; row < a.rows(); ++row)
        for (int c = 0; c < 4; ++c)
          CHECK(std::abs(slope[own(row)].value[c] - expected(row, c)) < 1e-15);
    }
  }
}

TEST(a_stiff_step_is_the_pade_approximant_and_its_jump_is_the_norm_lost) {
  std::mt19937 random(2);
  for (const double length : {0.5, -4.0, 40.0}) {
    systems::Table h;
    for (int j = 0; j < 9; ++j) {
      h.add(-1, j, j, twin::draw(random));
      h.add(-1, j, j / 2, {twin::draw(random), twin::draw(random)});
    }
    h.add(-1, 8, 5, 1);
    const auto tree = JointTree::of(shared(assemble(9, h.view(), h.view(), {})));
    const Dense z = length * twin::matrix_at(*tree->generator, 0);
    Dense start = twin::random_dense(18, 3, random), end = start;
    Radau radau(*tree, 3);
    radau.read(start.data());
    radau.seek(0, std::copysign(1, length), true);
    const Radau::Attempt attempt = radau.attempt(0, length, 1e-14);
    radau.accept();
    radau.write(end.data());
    const auto polynomial = [&](int degree, double sign, Dense term) {
      Dense sum = term;
      for (int k = 0; k < degree; ++k) {
        term = sign * (degree - k) / ((k + 1) * (2 * kStages - 1 - k)) * (z * term);
        sum = sum + term;
      }
      return sum;
    };
    const Dense numerator = polynomial(kStages - 1, 1, start);
    CHECK(attempt.converged && attempt.defect == 0);
    CHECK(norm(polynomial(kStages, -1, end) - numerator) < 1e-10 * norm(numerator));
    CHECK(std::abs(std::hypot(norm(end), attempt.jump) - 1) < 1e-12);
  }
}

TEST(runs_agree_with_runge_kutta_and_resume_bit_for_bit) {
  std::mt19937 random(3);
  for (int trial = 0; trial < 12; ++trial) {
    const auto tree = some_tree(trial, random);
    const Dense start = twin::random_dense(tree->generator->rows(), 1 + trial % 6, random);
    const double from = trial % 2 ? 0 : 2, to = 2 - from;
    const Itinerary itinerary{0, 2, 2, 2, 1e-8};
    ImplicitEvolution run(tree, itinerary, 1e12, start.data(), start.columns, from);
    ImplicitEvolution resumed(tree, itinerary, 1e12, start.data(), start.columns, from);
    Dense found = start, again = start;
    finish(run, 0.7);
    run.write(found.data());
    resumed.restore(found.data(), run.progress());
    finish(run, to), finish(resumed, to);
    run.write(found.data()), resumed.write(again.data());
    CHECK(!run.given_up() && run.error() <= 1e-8 && found.values == again.values);
    CHECK(norm(found - twin::flow(*tree->generator, start, from, to, 0.005)) < 1e-8);
  }
}

TEST(a_run_gives_up_on_a_nan_or_a_quicker_rival_and_a_clique_has_no_tree) {
  const auto tree = JointTree::of(shared(systems::kitaev(4)));
  for (const double entry : {1.0, std::nan("")}) {
    Dense v(8, 1);
    v(3, 0) = entry;
    ImplicitEvolution run(tree, {0, 50, 50, 1, 1e-8}, entry == 1 ? 1e3 : 1e12, v.data(), 1, 0);
    finish(run, 50);
    CHECK(run.given_up() && run.progress().time < 50);
  }
  systems::Table h;
  for (int a = 0; a < 18; ++a)
    for (int b = 0; b < a; ++b) h.add(-1, a, b, 1);
  CHECK(JointTree::of(shared(assemble(18, h.view(), {}, {}))) == nullptr);
}

}  // namespace
