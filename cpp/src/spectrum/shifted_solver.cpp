#include "hybraid/spectrum/shifted_solver.hpp"

#include <algorithm>
#include <cmath>

#include "hybraid/execution/execution.hpp"

namespace hybraid {

// The solves only read them.
template <typename Scalar>
Factors ShiftedSolver<Scalar>::factors() const {
  return {kParts == 2, const_cast<double*>(lower_.data()), const_cast<double*>(upper_.data()),
          const_cast<double*>(pivots_.data())};
}

template <typename Scalar>
void ShiftedSolver<Scalar>::factor(const Snapshot& a, Scalar z) {
  HYBRAID_ASSERT(a.values().size() == plan_.generator->base.size());
  HYBRAID_ASSERT(std::real(z) >= 0 && z != Scalar(0));
  const BlockPattern pattern = plan_.pattern();
  lower_.resize(4 * kParts * plan_.later.size());
  upper_.resize(lower_.size());
  pivots_.resize(4 * kParts * pattern.steps);
  std::vector<double> border(2 * pivots_.size());
  std::vector<std::size_t> filled(pattern.steps);
  const double shift[] = {std::real(z), std::imag(z)};
  double growth = 0;  // squared
  for (int first = 0; first < pattern.steps; first += 128) {
    if (first > 0) poll_interrupt();
    growth = std::max(growth, HYBRAID_DISPATCH(factor_steps)(
                                  pattern, a.values().data(), shift, factors(), border.data(),
                                  filled.data(), first, std::min(pattern.steps, first + 128)));
  }
  // The pivots grow as 1 / z, and the error is eps times the largest.
  least_shift_ = std::max(1e-13, std::sqrt(2e-14 * std::sqrt(growth) * std::abs(z)));
}

template <typename Scalar>
void ShiftedSolver<Scalar>::substitute(Matrix& x, bool transposed) const {
  HYBRAID_ASSERT(pivots_.size() == 4 * kParts * plan_.orbital.size());
  HYBRAID_ASSERT(x.rows() == plan_.generator->rows() && x.cols() % kParts == 0);
  constexpr Eigen::Index kColumns = 16;  // between two looks for an interrupt
  const auto kernel = HYBRAID_DISPATCH(substitute);
  for (Eigen::Index first = 0; first < x.cols(); first += kColumns) {
    kernel(plan_.pattern(), factors(), transposed, x.data() + first, x.cols(),
           std::min(kColumns, x.cols() - first));
    if (plan_.later.size() > 10000) poll_interrupt();
  }
}

template <typename Scalar>
void ShiftedSolver<Scalar>::solve(Matrix& x) const {
  substitute(x, false);
}

template <typename Scalar>
void ShiftedSolver<Scalar>::solve_transposed(Matrix& x) const {
  substitute(x, true);
}

// A - i s = i (H - s) with H Hermitian, whose spectrum is symmetric about zero.
template <typename Scalar>
int ShiftedSolver<Scalar>::levels_below() const {
  HYBRAID_ASSERT(kParts == 2 && pivots_.size() == 8 * plan_.orbital.size());
  int excess = 0;
  // The imaginary parts of the two inverses.
  for (std::size_t e = 0; e + 8 <= pivots_.size(); e += 8) {
    excess += (pivots_[e + 5] > 0) + (pivots_[e + 7] > 0) - 1;
  }
  return excess;
}

template class ShiftedSolver<double>;
template class ShiftedSolver<std::complex<double>>;

}  // namespace hybraid
