#include <cmath>
#include <numeric>

#include "forecast/whole_gap.hpp"
#include "hybraid/algebra/small_matrices.hpp"
#include "hybraid/forecast/path.hpp"
#include "support/check.hpp"
#include "support/systems.hpp"
#include "support/twins.hpp"

namespace {

using namespace hybraid;

// Segments and barriers of ten sites in turn. The drives, which jump and kink, act at the end of
// the second segment.
EliminationOrder segments(int sites) {
  systems::Table h, delta;
  for (int a = 0; a < sites; ++a) {
    h.add(-1, a, a, a / 10 % 2 ? 30 : 0.05);
    if (a + 1 == sites) break;
    h.add(-1, a, a + 1, -2);
    delta.add(-1, a, a + 1, std::polar(2.0, 0.3));
  }
  h.add(0, 29, 29, 0.3);
  h.add(1, 28, 29, {0.2, 0.3});
  return EliminationOrder(
      systems::shared(assemble(sites, h.view(), delta.view(), systems::two_drives())));
}

TEST(a_window_carries_the_modes_as_the_whole_system_does_in_both_directions) {
  const EliminationOrder plan = segments(90);
  for (const std::vector<double>& times : {std::vector{0.8, 1.2, 1.6}, {1.6, 1.2, 0.8}}) {
    const Matrix start = find_low_space(plan, times[0], 10).frame;
    Matrix whole(3 * start.rows(), 10), reached;
    transport(plan, start, times, 1e-8, whole.data(), false);
    follow_path(plan, start, times, {}, [&](const Panel& panel) {
      CHECK(panel.window && panel.stop.frame.cols() < 6);
      reached = panel.last_frame();
    });
    CHECK((reached - start).norm() > 0.01);
    CHECK((reached - whole.bottomRows(start.rows())).norm() < 1e-9);
  }
}

TEST(the_residual_tells_a_window_that_is_too_narrow) {
  const EliminationOrder plan = segments(50);
  const LowSpace space = find_low_space(plan, 0.2, 6);
  Snapshot a(*plan.generator);
  const double unit = a.load(0.9);
  for (const int reach : {2, 15}) {
    std::vector<int> orbitals(2 * reach + 2);
    std::iota(orbitals.begin(), orbitals.end(), 28 - reach);
    Window window(*plan.generator, {0.2, 0.9, {0, 1}, {28, 29}}, orbitals);
    const int modes = window.modes_below(0.5);
    CHECK(window.attach(modes, space.frame, space.couplings));
    const Matrix found = find_low_space(window.plan(), 0.9, modes).frame;
    Matrix frame = product(found, polar_factor(overlap(found, window.first_frame()))), pushed;
    Snapshot own(*window.plan().generator);
    const double own_unit = own.load(0.9);
    own.apply(frame, pushed);
    const double residual = window.residual(a, unit, frame, own_unit * overlap(frame, pushed));
    CHECK(reach == 2 ? residual > 1e-6 : residual < 1e-12);
  }
}

TEST(the_whole_gap_is_found_from_any_guess) {
  const EliminationOrder plan = segments(30);
  const double exact = levels(twin::matrix_at(*plan.generator, 0.5))[2];
  WholeGap gap(plan, 4);
  gap.load(0.5, 1);
  for (const double last : {0.01, 0.9, 1.0, 1.3, 20.0}) {
    for (const double guess : {0.0, 0.3, 0.995, 1.0, 1.005, 1.02, 9.0, HUGE_VAL}) {
      gap.restart(last * exact);
      const double found = gap.find(guess * exact);
      CHECK(found > 0.999 * exact && found < exact / 0.99);
    }
  }
  WholeGap closed(plan, 2);
  closed.load(0.5, 1);
  closed.restart(1);
  CHECK(closed.find(1) == 0);
}

}  // namespace
