// The bottom of the spectrum of a sparse generator.
#pragma once

#include <stdexcept>

#include "hybraid/shifted_solver.hpp"

namespace hybraid {

// The first real shift, in units of the norm. Levels below it look alike to the iteration.
inline constexpr double kRealShift = 1e-6;

// The low space counts as isolated while its top level is at most this fraction of the next one.
inline constexpr double kIsolation = 0.95;

struct NotConverged : std::runtime_error {
  NotConverged() : std::runtime_error("the lowest levels did not converge") {}
};

// The space of the lowest few modes, where a gap sets it apart. Energies are in units of `norm`.
class LowSpaceSolver {
 public:
  struct Gap {
    double estimate;  // from above; infinite if there is no bulk
    double floor;     // from below, by 4% at most
  };

  explicit LowSpaceSolver(const Elimination& elimination);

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

  static double top_level(const Matrix& couplings);
  bool isolated(double top, double gap) const;

 private:
  Gap lanczos(const Matrix& frame, Matrix* bulk_mode, bool warm) const;
  double level_of(double square) const;
  int levels_below(double energy) const;

  const Elimination& plan_;
  Snapshot a_;
  ShiftedSolver<double> solver_;
  Eigen::Index rows_;
  double norm_ = 1, shift_ = kRealShift;
  Matrix work_;
};

// The least gap above so many modes along a path, given its values at ascending times between which
// A is smooth. It counts levels in between, where a dip could be deepest, at `most` times at most.
double least_gap(const Elimination& plan, int modes, const std::vector<double>& times,
                 const std::vector<double>& gaps, int most);

// The `count` lowest levels, with or without a gap above them: ascending, with x^T A y = energy
// for the columns x = 2p and y = 2p + 1. Twice the count, plus 8, must not exceed the orbitals.
// `admit` learns how many columns are about to be held, if they outgrow the usual, and may throw.
Pairs lowest_pairs(const Elimination& elimination, double time, int count,
                   const std::function<void(std::size_t)>& admit = {});

}  // namespace hybraid
