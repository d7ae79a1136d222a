#include "hybraid/spectrum/snapshot.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "algebra/strips.hpp"

namespace hybraid {

using Eigen::Index;

double Snapshot::norm() const {
  const double norm = generator_->largest_row_sum(values_);
  if (!std::isfinite(norm)) {
    throw std::invalid_argument("the Hamiltonian must be finite, but overflows at this time");
  }
  return norm;
}

double Snapshot::distance(const Snapshot& other) const {
  HYBRAID_ASSERT(generator_ == other.generator_ && values_.size() == other.values_.size());
  double greatest = 0;
  for (std::size_t slot = 0; slot < values_.size(); ++slot) {
    greatest = std::max(greatest, std::abs(values_[slot] - other.values_[slot]));
  }
  return greatest;
}

double Snapshot::load(double time, double direction) {
  values_.resize(generator_->base.size());
  generator_->values_at(time, values_.data(), 0, direction);
  double unit = norm();
  if (unit < 1e-300) unit = 1;
  for (double& value : values_) value *= 1 / unit;
  return unit;
}

void Snapshot::load_derivative(double time, int derivative, double direction, double unit) {
  HYBRAID_ASSERT(unit > 0);
  values_.resize(generator_->base.size());
  generator_->values_at(time, values_.data(), derivative, direction);
  for (double& value : values_) value *= 1 / unit;
}

void Snapshot::apply(const Matrix& x, Matrix& y) const {
  HYBRAID_ASSERT(&x != &y && x.rows() == generator_->rows());
  HYBRAID_ASSERT(values_.size() == generator_->base.size());
  y.resize(x.rows(), x.cols());
  const int* const start = generator_->row_start.data();
  const int* const column = generator_->column.data();
  const double* const values = values_.data();
  const Index stride = x.cols(), rows = x.rows();
  for_each_strip(stride, [&](Index first, auto width) {
    using Part = Strip<decltype(width)::value>;
    const double* const source = x.data() + first;
    double* const target = y.data() + first;
    for (Index row = 0; row < rows; ++row) {
      Part sum = Part::Zero();
      for (int slot = start[row]; slot < start[row + 1]; ++slot) {
        sum += values[slot] * Part::Map(source + column[slot] * stride);
      }
      Part::Map(target + row * stride) = sum;
    }
  });
}

}  // namespace hybraid
