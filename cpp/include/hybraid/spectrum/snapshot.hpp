// A generator at one time, as a sparse matrix.
#pragma once

#include <vector>

#include "hybraid/algebra/columns.hpp"
#include "hybraid/generator/generator.hpp"

namespace hybraid {

// A, or a time derivative of it, at one time. Once loaded, it has a value for each slot of the
// generator, which outlives it.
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

}  // namespace hybraid
