// The space of the lowest modes of a sparse generator, as a whole.
#pragma once

#include "hybraid/spectrum/level_counter.hpp"
#include "hybraid/spectrum/shifted_solver.hpp"

namespace hybraid {

// The low space counts as isolated while its top level is at most this fraction of the next one.
inline constexpr double kIsolation = 0.95;

// The space of the lowest few modes, where a gap sets it apart. Energies are in units of `norm`.
// After load(), the factors are those of the snapshot plus shift_ > 0. A frame has two rows an
// orbital, and all but refine() need it orthonormal.
class LowSpaceSolver {
 public:
  struct Gap {
    double estimate;  // from above; infinite if there is no bulk
    double floor;     // from below, by 4% at most
  };

  explicit LowSpaceSolver(const EliminationOrder& plan);

  void load(double time, double direction = 1);
  double norm() const { return norm_; }
  const Snapshot& matrix() const { return a_; }

  // Lowers the shift if it is not far below `gap`, and rounding allows. Returns whether it did.
  bool lower_shift(double gap);

  // A start for `refine` that needs no guess.
  Matrix cold_start(int modes) const;

  // Iterates until |A F - F E| <= tolerance, or rounding stops it, and sets E = F^T A F. Returns
  // false if no gap isolates the space. The frame turns within its span as little as it can.
  bool refine(Matrix& frame, Matrix& couplings, double tolerance);

  // The lowest level outside the frame, by Lanczos steps from a random vector. With `bulk_mode`,
  // they start near that vector and update it, and a count of the levels confirms them to 1%.
  Gap gap(const Matrix& frame, Matrix* bulk_mode = nullptr) const;

  // Solves A X - X E = B off the low space, improving the X given until it changes by less than
  // `tolerance` of its size. Overwrites B.
  void solve_bulk(const Matrix& frame, const Matrix& couplings, Matrix& b, Matrix& x,
                  double tolerance);

  // x = (A + shift)^-1 x, off the low space.
  void invert_bulk(const Matrix& frame, Matrix& x) const;

  static double top_level(const Matrix& couplings);
  bool isolated(double top, double gap) const;

 private:
  Gap lanczos(const Matrix& frame, Matrix* bulk_mode, bool warm) const;
  double level_of(double square) const;
  int levels_below(double energy) const;

  const EliminationOrder& plan_;
  Snapshot a_;
  ShiftedSolver<double> solver_;
  mutable LevelCounter counter_;
  Eigen::Index rows_;
  double norm_ = 1, shift_ = kRealShift;
  Matrix work_;
};

// The lowest modes at one time, found without a guess. Energies are in the generator's own units.
struct LowSpace {
  bool isolated = false;  // whether a gap sets the modes apart; if not, the frame is a rough one
  Matrix frame;           // F
  Matrix couplings;       // E = F^T A F
  LowSpaceSolver::Gap gap{};
};
LowSpace find_low_space(const EliminationOrder& plan, double time, int modes, double direction = 1);

}  // namespace hybraid
