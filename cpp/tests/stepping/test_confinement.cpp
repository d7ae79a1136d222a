#include <cmath>

#include "hybraid/stepping/evolution.hpp"
#include "support/check.hpp"
#include "support/systems.hpp"
#include "support/twins.hpp"

namespace {

using namespace hybraid;
using twin::Dense;

// Wells of ten sites between barriers of twenty. The barrier after the sixth well is taken away and
// put back, and every third well has complex bonds.
std::shared_ptr<Stencil> wells(double duration) {
  constexpr int sites = 600;
  systems::Table h;
  for (int j = 0; j < sites; ++j) {
    if (j % 30 >= 10) h.add(j / 30 == 5 ? 0 : -1, j, j, 8);
    if (j + 1 < sites) h.add(-1, j, j + 1, std::polar(1.0, j / 30 % 3 ? 0.0 : 0.4));
  }
  const double third = duration / 3;
  const Curves gate{{0, 3}, {0, third, 2 * third}, {1, 0, 0, 0, 1, 0}, 2};
  return std::make_shared<Stencil>(systems::shared(assemble(sites, h.view(), {}, gate)));
}

TEST(confined_columns_follow_an_opening_barrier_and_agree_with_tiles) {
  constexpr double duration = 1000, tolerance = 1e-7;
  const auto stencil = wells(duration);
  Dense start(1200, 2);
  start(2 * 155, 0) = start(2 * 455 + 1, 1) = 1;
  Dense found[] = {start, start, start};
  for (const int threads : {1, 2}) {
    Evolution run(stencil, {0, duration, duration, 1, tolerance}, Method::series, start.data(), 2,
                  0);
    while (run.time() != duration) run.advance(duration, threads);
    CHECK(run.confined_legs() > 0);
    run.field().write(found[threads].data());
  }
  // Runs as short as these are never confined.
  for (double time = 0; time < duration; time += 250) {
    Evolution run(stencil, {time, time + 250, 250, 1, 1e-10}, Method::series, found[0].data(), 2,
                  time);
    while (run.time() != time + 250) run.advance(time + 250, 1);
    CHECK(run.confined_legs() == 0);
    run.field().write(found[0].data());
  }
  CHECK(found[1].values == found[2].values);
  CHECK(norm(found[1] - found[0]) < tolerance);
  CHECK(norm(Dense(20, 2, found[1].data() + 2 * 2 * 180)) > 0.1);
}

}  // namespace
