// The fourth-order commutator-free Magnus method, with Chebyshev or Lanczos exponentials.
#pragma once

#include "lanczos.hpp"
#include "series.hpp"

namespace hybraid {

// Works on the state of `series`, which is prepared and has the same patch. A run leaves means in
// the patch's changing entries, until its next seek().
class Magnus {
 public:
  Magnus(Patch& patch, Series& series, bool use_lanczos)
      : patch_(patch), series_(series), lanczos_(patch), use_lanczos_(use_lanczos) {}

  // Halves every step until two runs agree. Step errors oscillate and mostly cancel, so comparing
  // whole runs asks for far fewer steps than adding up local estimates.
  void evolve(double from, double to, double allowed);

  // One run, with each step halved so often. Returns the number of steps in which A changed.
  double run(double from, double to, double allowed, int halvings);

 private:
  void step(double length, double allowed);
  void exponentiate(double length, double allowed);

  Patch& patch_;
  Series& series_;
  Lanczos lanczos_;
  bool use_lanczos_;
  std::vector<Cell> start_, coarse_;
};

}  // namespace hybraid
