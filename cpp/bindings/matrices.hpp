// Eigen matrices to and from NumPy, without the compile time of pybind11/eigen.h.
#pragma once

#include <memory>
#include <utility>

#include "bindings.hpp"
#include "hybraid/algebra/columns.hpp"

namespace hybraid::bindings {

inline Array<double> to_array(Matrix&& matrix) {
  auto owned = std::make_unique<Matrix>(std::move(matrix));
  const py::capsule owner(owned.get(), [](void* p) { delete static_cast<Matrix*>(p); });
  const Matrix& held = *owned.release();
  return Array<double>({held.rows(), held.cols()}, held.data(), owner);
}

inline Matrix to_matrix(const Array<double>& array) {
  require(array.ndim() == 2, "a matrix must have two axes");
  return Matrix::Map(array.data(), array.shape(0), array.shape(1));
}

}  // namespace hybraid::bindings
