#include "hybraid/spectrum/low_space.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>

#include "hybraid/algebra/small_matrices.hpp"
#include "hybraid/execution/execution.hpp"

namespace hybraid {
namespace {

constexpr int kMaxIterations = 1024;     // enough at the slowest rate allowed, kIsolation
constexpr double kFloor = 0.96;          // the least share of its estimate that the gap can have
constexpr double kSolvesForACount = 80;  // beyond this, all the Lanczos steps cost less
constexpr double kInfinity = std::numeric_limits<double>::infinity();

// The top eigenpair of a positive definite tridiagonal matrix. Newton's method on its
// characteristic polynomial descends to the top root from any start above it.
double top_eigenpair(const std::vector<double>& diagonal, const std::vector<double>& beside,
                     Eigen::VectorXd& vector) {
  const int size = static_cast<int>(diagonal.size());
  HYBRAID_ASSERT(size > 0 && beside.size() == diagonal.size());
  double value = 0;
  for (int i = 0; i < size; ++i) {
    value = std::max(value, diagonal[i] + beside[i] + (i > 0 ? beside[i - 1] : 0));
  }
  std::vector<double> pivot(size);
  for (int iteration = 0; iteration < 400; ++iteration) {
    const double above = value * (1 + 1e-13);
    double slope = 0, sum = 0;
    for (int i = size - 1; i >= 0; --i) {
      const double ratio = i + 1 < size ? beside[i] / pivot[i + 1] : 0;
      pivot[i] = std::max(above - diagonal[i] - ratio * beside[i], 1e-16 * above);
      slope = 1 + ratio * ratio * slope;
      sum += slope / pivot[i];
    }
    if (1 / sum < 1e-12 * value) break;
    value -= 1 / sum;
  }
  vector.resize(size);
  vector[0] = 1;
  for (int i = 1; i < size; ++i) vector[i] = vector[i - 1] * beside[i - 1] / pivot[i];
  vector.normalize();
  return value;
}

}  // namespace

LowSpaceSolver::LowSpaceSolver(const EliminationOrder& plan)
    : plan_(plan),
      a_(*plan.generator),
      solver_(plan),
      counter_(plan),
      rows_(plan.generator->rows()) {}

void LowSpaceSolver::load(double time, double direction) {
  norm_ = a_.load(time, direction);
  solver_.factor(a_, shift_);
  if (shift_ < 0.3 * solver_.least_shift()) solver_.factor(a_, shift_ = solver_.least_shift());
}

bool LowSpaceSolver::lower_shift(double gap) {
  const double lower = std::max({solver_.least_shift(), 1e-4 * gap, 1e-3 * shift_});
  if (lower > 0.3 * shift_ || gap > 1000 * shift_) return false;
  solver_.factor(a_, shift_ = lower);
  return true;
}

// The level E at which (A + shift)^-1 has the squared singular value `square`.
double LowSpaceSolver::level_of(double square) const {
  return std::sqrt(std::max(0.0, 1 / square - shift_ * shift_));
}

int LowSpaceSolver::levels_below(double energy) const { return counter_.levels_below(a_, energy); }

Matrix LowSpaceSolver::cold_start(int modes) const {
  Matrix frame = random_columns(rows_, modes, 0);
  solver_.solve(frame);
  return frame;
}

double LowSpaceSolver::top_level(const Matrix& couplings) {
  return std::sqrt(std::max(0.0, symmetric_eigenvalues(overlap(couplings, couplings)).maxCoeff()));
}

bool LowSpaceSolver::isolated(double top, double gap) const {
  return std::hypot(shift_, top) <= kIsolation * std::hypot(shift_, gap);
}

// Inverse iteration, written as a correction so that the factors' rounding does not limit it.
bool LowSpaceSolver::refine(Matrix& frame, Matrix& couplings, double tolerance) {
  HYBRAID_ASSERT(frame.rows() == rows_ && 0 < frame.cols() && frame.cols() <= rows_);
  double previous = kInfinity;
  int doubts = 0;
  for (int iteration = 1;; ++iteration) {
    poll_interrupt();
    orthonormalize(frame);
    a_.apply(frame, work_);
    const Matrix projected = overlap(frame, work_);
    couplings = antisymmetric_part(projected);
    add_product(work_, frame, -projected);
    const double residual = work_.norm();
    if (residual <= tolerance || (residual < 1e-13 && residual > 0.97 * previous)) return true;
    if (iteration >= 16 && (iteration & (iteration - 1)) == 0 && residual > 0.9 * previous) {
      // A frame that is still turning toward a level can look like this once, but not twice.
      const Matrix squares = overlap(work_, work_) + overlap(couplings, couplings);
      const double top = std::sqrt(symmetric_eigenvalues(squares).maxCoeff());
      const double next = gap(frame).estimate;
      doubts = isolated(top, next) || isolated(next, top) ? 0 : doubts + 1;
    }
    if (doubts == 2 || iteration == kMaxIterations) return false;
    previous = residual;
    solver_.solve(work_);
    frame -= work_;
  }
}

LowSpaceSolver::Gap LowSpaceSolver::gap(const Matrix& frame, Matrix* bulk_mode) const {
  HYBRAID_ASSERT(frame.rows() == rows_);
  if (frame.cols() >= rows_) return {kInfinity, kInfinity};
  if (bulk_mode == nullptr || plan_.solves_per_factorization > kSolvesForACount) {
    return lanczos(frame, bulk_mode, false);
  }
  // A warm run is short, and blind to a level that comes down far from the last one.
  const auto confirmed = [&](double floor) { return 2 * levels_below(floor) <= frame.cols(); };
  const double warm = lanczos(frame, bulk_mode, bulk_mode->rows() == rows_).estimate;
  if (warm > kLeastCounted && confirmed(0.99 * warm)) return {warm, 0.99 * warm};
  Gap cold = lanczos(frame, bulk_mode, false);
  cold.estimate = std::min(cold.estimate, warm);
  while (cold.estimate > std::max(cold.floor / 0.99, kLeastCounted) &&
         !confirmed(0.99 * cold.estimate)) {
    cold.estimate *= 0.99;
  }
  return cold;
}

LowSpaceSolver::Gap LowSpaceSolver::lanczos(const Matrix& frame, Matrix* bulk_mode,
                                            bool warm) const {
  // After this many steps from a random start, the chance that the estimate is more than 4% high
  // is below 1e-3 for any spectrum (Kuczynski and Wozniakowski's bound).
  const double root = std::sqrt(static_cast<double>(rows_));
  const int steps = static_cast<int>(1.5 + std::log(1648 * root) / 0.56);
  const double tolerance = warm ? 1e-2 : 1e-4 / root;

  Matrix current = random_columns(rows_, 1, 1), last = Matrix::Zero(rows_, 1), next;
  if (warm) current = *bulk_mode + 0.5 / root * current;
  project_out(frame, current);
  project_out(frame, current);
  current.normalize();
  std::vector<double> diagonal, beside;
  std::vector<Matrix> basis;
  Eigen::VectorXd weights;
  double value = 0, residual = kInfinity;
  for (int step = 0; step < steps && residual > tolerance * value; ++step) {
    poll_interrupt();
    if (bulk_mode) basis.push_back(current);
    next = current;
    solver_.solve(next);
    project_out(frame, next);
    diagonal.push_back(next.squaredNorm());
    solver_.solve_transposed(next);
    next -= diagonal.back() * current + (step > 0 ? beside.back() : 0) * last;
    project_out(frame, next);
    beside.push_back(next.norm());
    value = top_eigenpair(diagonal, beside, weights);
    residual = beside.back() * weights[step];
    if (warm && step < 2 && beside.back() > 1e-6 * value) residual = kInfinity;
    // On a wire, counting the levels under the estimate costs less than the steps that are left.
    if (step == 7 && !bulk_mode && plan_.solves_per_factorization < 8) {
      const double floor = 0.99 * level_of(value);
      if (floor > kLeastCounted && 2 * levels_below(floor) == frame.cols())
        return {level_of(value), floor};
    }
    last.swap(current);
    current.swap(next);
    current *= 1 / beside.back();
  }
  if (bulk_mode) {
    bulk_mode->setZero(rows_, 1);
    for (Eigen::Index i = 0; i < weights.size(); ++i) *bulk_mode += weights[i] * basis[i];
  }
  const double estimate = level_of(value);
  return {estimate, residual <= tolerance * value ? level_of(value + residual) : kFloor * estimate};
}

void LowSpaceSolver::solve_bulk(const Matrix& frame, const Matrix& couplings, Matrix& b, Matrix& x,
                                double tolerance) {
  HYBRAID_ASSERT(x.rows() == rows_ && x.cols() == frame.cols() && b.cols() == frame.cols());
  project_out(frame, b);
  const Matrix shifted = couplings + shift_ * Matrix::Identity(frame.cols(), frame.cols());
  if (frame.cols() >= rows_ || b.squaredNorm() == 0) {
    x.setZero();
    return;
  }
  double previous = kInfinity;
  for (int iteration = 0; iteration < kMaxIterations; ++iteration) {
    poll_interrupt();
    work_ = b;
    add_product(work_, x, shifted);
    solver_.solve(work_);
    project_out(frame, work_);
    x.swap(work_);
    // The iteration contracts, so a change that does not shrink is rounding.
    const double change = (x - work_).norm();
    if (change <= tolerance * x.norm() || change >= previous) return;
    previous = change;
  }
}

void LowSpaceSolver::invert_bulk(const Matrix& frame, Matrix& x) const {
  project_out(frame, x);
  solver_.solve(x);
  project_out(frame, x);
}

LowSpace find_low_space(const EliminationOrder& plan, double time, int modes, double direction) {
  if (modes < 0 || modes % 2 != 0 || modes > plan.generator->rows()) {
    throw std::invalid_argument("modes must be even, and from 0 to twice the orbitals");
  }
  LowSpace space;
  LowSpaceSolver solver(plan);
  {
    const FlushSubnormals flush;
    solver.load(time, direction);
    space.frame = modes > 0 ? solver.cold_start(modes) : Matrix(plan.generator->rows(), 0);
    do {
      space.isolated = modes == 0 || solver.refine(space.frame, space.couplings, 1e-15);
      space.gap = solver.gap(space.frame);
    } while (solver.lower_shift(space.gap.estimate));
    const double top = modes > 0 ? LowSpaceSolver::top_level(space.couplings) : 0;
    space.isolated = space.isolated && solver.isolated(top, space.gap.estimate);
  }
  space.couplings *= solver.norm();
  space.gap = {solver.norm() * space.gap.estimate, solver.norm() * space.gap.floor};
  return space;
}

}  // namespace hybraid
