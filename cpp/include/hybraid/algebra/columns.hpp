// Dense algebra on a few long columns.
#pragma once

#include <Eigen/Core>
#include <cstdint>

namespace hybraid {

// Row-major, so that a sweep over the sites of a tall matrix reads memory once and in order.
using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

// Reproducible entries, uniform in [-1, 1).
Matrix random_columns(Eigen::Index rows, Eigen::Index columns, std::uint64_t seed);

// x^T y
Matrix overlap(const Matrix& x, const Matrix& y);

// x * small
Matrix product(const Matrix& x, const Matrix& small);

// y += x * small, for distinct x and y
void add_product(Matrix& y, const Matrix& x, const Matrix& small);

// x = x * small, for a square `small`
void transform(Matrix& x, const Matrix& small);

// Removes from x its part along the orthonormal columns of `frame`.
void project_out(const Matrix& frame, Matrix& x);

// Gram-Schmidt's result, for columns however close to dependent. It is orthonormal to rounding,
// but keeps their span only to rounding times their condition number.
void orthonormalize(Matrix& x);

}  // namespace hybraid
