// The part of a system that a stretch of the path stirs, cut out as a system of its own.
#pragma once

#include <vector>

#include "hybraid/spectrum/low_space.hpp"

namespace hybraid {

// The curves that change between two times, and the orbitals that they act on.
struct Stirring {
  double from = 0, to = 0;
  std::vector<int> curves;
  std::vector<int> orbitals;
};

// The low space of the cut-out system has a frame G of k columns: the modes near the drives, and
// any that the cuts create. Far from the cuts, it changes as the whole one does, whose frame is
//   F = F0 + (G - G0) C,  with C = G0^T F0.
// That holds only as far as `residual` shows it.
class Window {
 public:
  // The orbitals at which a force on the stirred ones moves the bulk by more than `threshold` of
  // its greatest response. `whole` is loaded at the stirring's start, where the modes are `frame`.
  static std::vector<int> reach(const Generator& a, const LowSpaceSolver& whole,
                                const Matrix& frame, const Stirring& stirring, double threshold);

  // The orbitals ascend. `whole` outlives it. Nothing else works before `attach` has succeeded.
  Window(const Generator& whole, const Stirring& stirring, std::vector<int> orbitals);

  // How many modes it has below an energy, at the start.
  int modes_below(double energy) const;

  // Finds G0, given F0 and its couplings. Returns false if no gap sets so many modes apart.
  bool attach(int modes, const Matrix& frame, const Matrix& couplings);

  double start() const { return time_; }
  const EliminationOrder& plan() const { return plan_; }
  Eigen::Index whole_row(Eigen::Index row) const { return 2 * orbitals_[row / 2] + row % 2; }
  const Matrix& first_frame() const { return first_; }         // G0
  const Matrix& first_whole_frame() const { return origin_; }  // F0
  const Matrix& shares() const { return shares_; }             // C

  // C^T square C
  Matrix widened(const Matrix& square) const;
  Matrix whole_couplings(const Matrix& couplings) const;
  Matrix whole_frame(const Matrix& frame) const;

  // The norm of A F - F E on the whole system, estimated from a random mixture of its columns.
  double residual(const Snapshot& a, double unit, const Matrix& frame, const Matrix& couplings);

 private:
  void add_rows(Matrix& whole, const Matrix& own) const;

  std::vector<int> orbitals_;
  EliminationOrder plan_;
  double time_, direction_;
  Matrix first_, first_couplings_, origin_, origin_couplings_, shares_;
  std::uint64_t probes_ = 0;
};

// The number of bonds from each orbital to the nearest of some, or `most` + 1 if it is greater.
std::vector<int> distances_from(const Generator& a, const std::vector<int>& orbitals, int most);

}  // namespace hybraid
