#include "hybraid/algebra/columns.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "hybraid/execution/assertion.hpp"
#include "hybraid/kernels/columns.hpp"

namespace hybraid {
namespace {

using Eigen::Index;

// Rows taken at once: they stay in the cache, and their partial sums keep rounding small.
constexpr Index kChunk = 256;

void multiply(Matrix& y, const Matrix& x, const Matrix& small, bool add) {
  HYBRAID_ASSERT(&x != &y && x.rows() == y.rows());
  HYBRAID_ASSERT(small.rows() == x.cols() && small.cols() == y.cols());
  const auto kernel = HYBRAID_DISPATCH(multiply_rows);
  for (Index first = 0; first < x.rows(); first += kChunk) {
    kernel(y.data() + first * y.cols(), x.data() + first * x.cols(), small.data(), x.cols(),
           y.cols(), std::min(kChunk, x.rows() - first), add);
  }
}

// The upper triangular u with u^T (gram + shift * its diagonal) u = 1, if there is one.
bool inverse_cholesky(const Matrix& gram, double shift, Matrix& u) {
  const Index size = gram.rows();
  Matrix r = Matrix::Zero(size, size);
  u.setZero(size, size);
  for (Index j = 0; j < size; ++j) {
    for (Index i = 0; i <= j; ++i) {
      double rest = gram(i, j) * (i == j ? 1 + shift : 1);
      for (Index l = 0; l < i; ++l) rest -= r(l, i) * r(l, j);
      if (i == j && !(rest > 1e-14 * gram(j, j))) return false;
      r(i, j) = i == j ? std::sqrt(rest) : rest / r(i, i);
    }
    u(j, j) = 1 / r(j, j);
    for (Index i = 0; i < j; ++i) {
      for (Index l = i; l < j; ++l) u(i, j) -= u(i, l) * r(l, j) * u(j, j);
    }
  }
  return true;
}

}  // namespace

Matrix random_columns(Index rows, Index columns, std::uint64_t seed) {
  Matrix x(rows, columns);
  std::uint64_t state = (seed + 1) * 0xd1342543de82ef95u;
  for (Index i = 0; i < x.size(); ++i) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    x.data()[i] = static_cast<double>(static_cast<std::int64_t>(state >> 11)) * 0x1p-52 - 1;
  }
  return x;
}

Matrix overlap(const Matrix& x, const Matrix& y) {
  HYBRAID_ASSERT(x.rows() == y.rows());
  const Index left = x.cols(), right = y.cols();
  Matrix result = Matrix::Zero(left, right);
  const auto kernel = HYBRAID_DISPATCH(add_overlap);
  for (Index first = 0; first < x.rows(); first += kChunk) {
    kernel(result.data(), x.data() + first * left, left, y.data() + first * right, right,
           std::min(kChunk, x.rows() - first));
  }
  return result;
}

Matrix product(const Matrix& x, const Matrix& small) {
  Matrix y(x.rows(), small.cols());
  multiply(y, x, small, false);
  return y;
}

void add_product(Matrix& y, const Matrix& x, const Matrix& small) { multiply(y, x, small, true); }

void transform(Matrix& x, const Matrix& small) {
  HYBRAID_ASSERT(&x != &small && small.rows() == x.cols() && small.cols() == x.cols());
  Matrix chunk;
  for (Index first = 0; first < x.rows(); first += kChunk) {
    const Index rows = std::min(kChunk, x.rows() - first);
    double* const target = x.data() + first * x.cols();
    chunk = Matrix::Map(target, rows, x.cols());
    HYBRAID_DISPATCH(multiply_rows)(target, chunk.data(), small.data(), x.cols(), x.cols(), rows,
                                    false);
  }
}

void project_out(const Matrix& frame, Matrix& x) { add_product(x, frame, -overlap(frame, x)); }

void orthonormalize(Matrix& x) {
  Matrix factor;
  for (int pass = 0; pass < 12; ++pass) {
    const Matrix gram = overlap(x, x);
    if (inverse_cholesky(gram, 0, factor)) {
      transform(x, factor);
      // One pass loses digits only as far as the columns were from orthogonal.
      const auto independence = gram.diagonal().array() * factor.diagonal().array().square();
      if ((independence < 2).all()) return;
    } else if (pass < 4 && inverse_cholesky(gram, 1e-11, factor)) {
      transform(x, factor);
    } else {
      if (!gram.allFinite()) break;
      x += 1e-6 * std::max(x.cwiseAbs().maxCoeff(), 1e-100) *
           random_columns(x.rows(), x.cols(), static_cast<std::uint64_t>(pass));
    }
  }
  throw std::invalid_argument("the columns must be finite, and no more in number than the rows");
}

}  // namespace hybraid
