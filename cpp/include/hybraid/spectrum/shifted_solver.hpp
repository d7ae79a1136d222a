// Sparse direct solution of (A + z) x = b, with one symbolic analysis for all times and shifts.
#pragma once

#include <complex>
#include <vector>

#include "hybraid/spectrum/elimination_order.hpp"
#include "hybraid/spectrum/snapshot.hpp"

namespace hybraid {

// The first real shift, in units of the norm. Levels below it look alike to the iteration.
inline constexpr double kRealShift = 1e-6;

// LU without pivoting. A real z > 0 makes the symmetric part positive definite, so no pivot
// vanishes and the error is at most about eps / z. Callers solve for corrections to a residual,
// which leaves only a slight loss of convergence rate.
//
// All else needs factor() first. The factors follow `later` of the plan, which outlives them.
template <typename Scalar>
class ShiftedSolver {
 public:
  explicit ShiftedSolver(const EliminationOrder& plan) : plan_(plan) {}

  void factor(const Snapshot& a, Scalar z);

  // In place. If Scalar is complex, columns 2p and 2p + 1 are a real and an imaginary part.
  void solve(Matrix& x) const;
  void solve_transposed(Matrix& x) const;

  // The least |z| that would stay well above the factors' rounding, judging by their growth.
  double least_shift() const { return least_shift_; }

  // For z = -i s, the number of levels in [0, s), by Sylvester's law of inertia.
  int levels_below() const;

 private:
  static constexpr std::size_t kParts = sizeof(Scalar) / sizeof(double);

  Factors factors() const;
  void substitute(Matrix& x, bool transposed) const;

  const EliminationOrder& plan_;
  std::vector<double> lower_, upper_, pivots_;
  double least_shift_ = 0;
};

extern template class ShiftedSolver<double>;
extern template class ShiftedSolver<std::complex<double>>;

}  // namespace hybraid
