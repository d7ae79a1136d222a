// Sparse direct solution of (A + z) x = b, with one symbolic analysis for all times and shifts.
#pragma once

#include <array>
#include <complex>
#include <cstddef>
#include <functional>
#include <memory>
#include <vector>

#include "hybraid/columns.hpp"
#include "hybraid/generator.hpp"

namespace hybraid {

// The order in which orbitals are eliminated, and the pattern of the factors in 2 x 2 blocks.
struct Elimination {
  // `admit` learns the number of blocks in a factor before they are allocated, and may throw.
  explicit Elimination(std::shared_ptr<const Generator> of,
                       const std::function<void(std::size_t)>& admit = {});

  std::shared_ptr<const Generator> generator;
  std::vector<int> orbital;  // by step
  std::vector<int> step;     // by orbital
  // The later orbitals that each step updates, in their order of elimination.
  std::vector<std::size_t> later_start;
  std::vector<int> later;
  // The earlier steps that update each step, ascending.
  std::vector<std::size_t> earlier_start;
  std::vector<int> earlier;
  double solves_per_factorization = 1;  // their ratio in arithmetic, for one column
};

// A, or a time derivative of it, at one time.
class Snapshot {
 public:
  explicit Snapshot(const Generator& generator) : generator_(&generator) {}

  // Takes A in units of its norm, which this returns; thresholds are then plain numbers.
  double load(double time, double direction = 1);
  void load_derivative(double time, int derivative, double direction, double unit);

  // The greatest row sum, which bounds the 2-norm, and the greatest difference between entries.
  double norm() const;
  double distance(const Snapshot& other) const;

  // y = A x
  void apply(const Matrix& x, Matrix& y) const;
  const std::vector<double>& values() const { return values_; }

 private:
  const Generator* generator_;
  std::vector<double> values_;
};

// LU without pivoting. A real z > 0 makes the symmetric part positive definite, so no pivot
// vanishes and the error is at most about eps / z. Callers solve for corrections to a residual,
// which leaves only a slight loss of convergence rate.
template <typename Scalar>
class ShiftedSolver {
 public:
  explicit ShiftedSolver(const Elimination& elimination) : plan_(elimination) {}

  void factor(const Snapshot& a, Scalar z);

  // In place. If Scalar is complex, columns 2p and 2p + 1 are a real and an imaginary part.
  void solve(Matrix& x) const;
  void solve_transposed(Matrix& x) const;

  // The least |z| that would stay well above the factors' rounding, judging by their growth.
  double least_shift() const { return least_shift_; }

  // For z = -i s, the number of levels in [0, s), by Sylvester's law of inertia.
  int levels_below() const;

 private:
  using Block = std::array<Scalar, 4>;
  // An orbital's own block stays factorized: its explicit inverse would lose twice the digits.
  struct Pivot {
    Scalar below, above, inverse[2];
  };
  template <bool Transposed>
  void substitute(Matrix& x) const;

  const Elimination& plan_;
  std::vector<Block> lower_, upper_;
  std::vector<Pivot> pivots_;
  double least_shift_ = 0;
};

extern template class ShiftedSolver<double>;
extern template class ShiftedSolver<std::complex<double>>;

}  // namespace hybraid
