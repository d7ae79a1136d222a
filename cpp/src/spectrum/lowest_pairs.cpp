// Block inverse iteration whose shift climbs the spectrum just below the lowest level not yet
// found. Counting the levels under each shift keeps it from passing one, and lets it come close
// enough to tell apart the dense levels at a band edge.
#include "hybraid/spectrum/lowest_pairs.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>

#include "hybraid/execution/execution.hpp"
#include "hybraid/spectrum/shifted_solver.hpp"

namespace hybraid {
namespace {

using Eigen::Index;

constexpr int kBatch = 8;            // levels sought at once
constexpr int kGuards = 3;           // further pairs that speed the last of them
constexpr double kResidual = 2e-14;  // in units of the norm, like all that follows

std::vector<Index> ascending(const std::vector<double>& keys) {
  std::vector<Index> order(keys.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](Index a, Index b) { return keys[a] < keys[b]; });
  return order;
}

class Climb {
 public:
  Climb(const EliminationOrder& plan, double time, const std::function<void(std::size_t)>& admit)
      : plan_(plan), admit_(admit), a_(*plan.generator), solver_(plan), norm_(a_.load(time)) {
    solver_.factor(a_, kRealShift);
  }

  // Each batch starts from random columns, so it cannot miss a copy of a degenerate level.
  void find(int wanted) {
    HYBRAID_ASSERT_INDEX(wanted, 1, kBatch + 1);
    window_ = random_columns(plan_.generator->rows(), 2 * (wanted + kGuards), ++seed_);
    solver_.solve(window_);
    const int patience = 2 + static_cast<int>(plan_.solves_per_factorization / window_.cols());
    for (int since_shift = 0, since_found = 0; wanted > 0; ++since_shift, ++since_found) {
      poll_interrupt();
      rayleigh_ritz();
      const double tolerance = kResidual * (since_found < 30 ? 1 : 30);
      int converged = 0;
      while (converged < wanted && residuals_[converged] <= tolerance) ++converged;
      if (converged > 0) {
        keep(converged);
        wanted -= converged;
        since_found = 0;
        continue;
      }
      const double lowest = std::hypot(levels_.front(), residuals_.front());
      const double highest = std::hypot(levels_.back(), residuals_.back());
      const bool slow = std::hypot(lowest - shift_, damping()) > 0.15 * (highest - shift_) ||
                        residuals_.front() > 0.1 * lowest;
      if (slow && since_shift >= patience && (lower_damping(highest) || raise_shift(lowest))) {
        since_shift = 0;
      }
      solver_.solve(residual_);
      window_ -= residual_;
      if (since_shift > patience + 20 && since_found > 20) {
        widen();
        since_shift = 0;
      }
    }
  }

  CanonicalPairs result() const {
    const std::vector<Index> order = ascending(energies_);
    std::vector<Index> place(order.size());
    CanonicalPairs pairs{Matrix(plan_.generator->rows(), 2 * order.size()),
                         Eigen::VectorXd(order.size())};
    for (std::size_t p = 0; p < order.size(); ++p) {
      place[order[p]] = static_cast<Index>(p);
      pairs.energies[static_cast<Index>(p)] = norm_ * energies_[order[p]];
    }
    auto next = place.begin();
    for (const Matrix& block : found_) {
      for (Index c = 0; c < block.cols(); c += 2) {
        pairs.basis.middleCols(2 * *next++, 2) = block.middleCols(c, 2);
      }
    }
    return pairs;
  }

 private:
  double damping() const { return shift_ > 0 ? 0 : damping_; }

  // For levels so low that the real shift hides them from each other.
  bool lower_damping(double highest) {
    const double lower = std::max(solver_.least_shift(), 1e-2 * damping_);
    if (shift_ > 0 || highest > 30 * damping_ || lower > 0.3 * damping_) return false;
    solver_.factor(a_, damping_ = lower);
    return true;
  }

  // Turns the window into pairs, sorted by |A x|: unlike x^T A y, that has no spurious low values.
  void rayleigh_ritz() {
    for (int pass = 0; pass < (found_.empty() ? 1 : 2); ++pass) {
      for (const Matrix& block : found_) project_out(block, window_);
      orthonormalize(window_);
    }
    a_.apply(window_, residual_);
    const Matrix projected = overlap(window_, residual_);
    add_product(residual_, window_, -projected);
    for (const Matrix& block : found_) project_out(block, residual_);
    const CanonicalPairs pairs = canonical_pairs(antisymmetric_part(projected));
    transform(residual_, pairs.basis);
    const Eigen::VectorXd squares = overlap(residual_, residual_).diagonal();
    std::vector<double> sizes(pairs.energies.size());
    const auto error = [&](Index p) { return std::sqrt(squares.segment(2 * p, 2).mean()); };
    for (Index p = 0; p < pairs.energies.size(); ++p) {
      sizes[p] = std::hypot(pairs.energies[p], error(p));
    }
    Matrix sorting = Matrix::Zero(window_.cols(), window_.cols());
    levels_.clear();
    residuals_.clear();
    for (const Index p : ascending(sizes)) {
      sorting.block(2 * p, 2 * static_cast<Index>(levels_.size()), 2, 2).setIdentity();
      levels_.push_back(pairs.energies[p]);
      residuals_.push_back(error(p));
    }
    transform(window_, pairs.basis.lazyProduct(sorting));
    transform(residual_, sorting);
  }

  void keep(int pairs) {
    HYBRAID_ASSERT(0 < pairs && 2 * pairs < window_.cols());
    found_.emplace_back(window_.leftCols(2 * pairs));
    energies_.insert(energies_.end(), levels_.begin(), levels_.begin() + pairs);
    residual_ = window_.rightCols(window_.cols() - 2 * pairs);
    window_.swap(residual_);
  }

  // Moves the shift toward `ceiling`, an upper bound on the lowest level not yet found.
  bool raise_shift(double ceiling) {
    double trial = ceiling - 0.1137 * (ceiling - shift_);
    const double least = shift_ > 0 ? shift_ + 0.1 * kResidual : solver_.least_shift();
    if (trial < least) return false;
    for (int attempt = 0; attempt < 12 && trial >= least; ++attempt) {
      solver_.factor(a_, {0, -trial});
      const auto below = [&](double energy) { return energy < trial; };
      // Too near to zero, rounding makes the count unreliable.
      if (trial >= std::min(1e-7, solver_.least_shift()) &&
          solver_.levels_below() <= std::count_if(energies_.begin(), energies_.end(), below)) {
        shift_ = trial;
        return true;
      }
      trial = shift_ + (attempt == 0 ? 0.7 : 0.4) * (trial - shift_);
    }
    solver_.factor(a_, {damping(), -shift_});
    return false;
  }

  // Levels that no shift can tell apart converge together, once the window holds them all.
  void widen() {
    const Index held = 2 * static_cast<Index>(energies_.size());
    const Index columns = std::min(2 * window_.cols(), window_.rows() - held);
    if (columns == window_.cols()) throw NotConverged();
    if (admit_) admit_(static_cast<std::size_t>(2 * columns));
    residual_ = random_columns(window_.rows(), columns, ++seed_);
    solver_.solve(residual_);
    residual_.leftCols(window_.cols()) = window_;
    window_.swap(residual_);
  }

  const EliminationOrder& plan_;
  const std::function<void(std::size_t)>& admit_;
  Snapshot a_;
  ShiftedSolver<std::complex<double>> solver_;
  double norm_;
  double shift_ = 0;  // every level below it has been found
  double damping_ = kRealShift;
  std::uint64_t seed_ = 0;
  Matrix window_, residual_;
  std::vector<double> levels_, residuals_;  // of the window's pairs
  std::vector<Matrix> found_;
  std::vector<double> energies_;
};

}  // namespace

CanonicalPairs lowest_pairs(const EliminationOrder& plan, double time, int count,
                            const std::function<void(std::size_t)>& admit) {
  if (count < 0 || count > (plan.generator->rows() / 2 - 8) / 2) {
    throw std::invalid_argument("count is too large a part of the spectrum for the sparse solver");
  }
  const FlushSubnormals flush;
  Climb climb(plan, time, admit);
  for (int found = 0; found < count; found += kBatch) climb.find(std::min(kBatch, count - found));
  return climb.result();
}

}  // namespace hybraid
