// Eigen's decompositions are slow to compile, so this file alone instantiates them.
#include "hybraid/algebra/small_matrices.hpp"

#include <Eigen/Eigenvalues>
#include <Eigen/SVD>

#include "hybraid/execution/assertion.hpp"

namespace hybraid {
namespace {

using Svd = Eigen::JacobiSVD<Eigen::MatrixXd, Eigen::NoQRPreconditioner>;
constexpr int kBothFactors = Eigen::ComputeFullU | Eigen::ComputeFullV;

}  // namespace

Matrix antisymmetric_part(const Matrix& square) {
  HYBRAID_ASSERT(square.rows() == square.cols());
  return 0.5 * (square - square.transpose());
}

Matrix polar_factor(const Matrix& square) {
  HYBRAID_ASSERT(square.rows() == square.cols() && square.allFinite());
  const Matrix identity = Matrix::Identity(square.rows(), square.cols());
  Matrix x = square;
  // Close to an orthogonal matrix, Newton-Schulz steps square the defect at little cost.
  for (Matrix defect = identity - overlap(x, x); defect.norm() < 0.5;
       defect = identity - overlap(x, x)) {
    transform(x, identity + 0.5 * defect);
    if (defect.norm() < 1e-8) return x;
  }
  const Svd svd(square, kBothFactors);
  return svd.matrixU().lazyProduct(svd.matrixV().transpose());
}

Eigen::VectorXd symmetric_eigenvalues(const Matrix& symmetric, Matrix* vectors) {
  HYBRAID_ASSERT(symmetric.rows() > 0 && symmetric.rows() == symmetric.cols());
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(
      symmetric, vectors ? Eigen::ComputeEigenvectors : Eigen::EigenvaluesOnly);
  if (vectors) *vectors = solver.eigenvectors();
  return solver.eigenvalues();
}

// The Hessenberg form is tridiagonal, so it couples even columns to odd ones alone. The singular
// vectors of that block are exactly paired and orthogonal, whatever the degeneracy.
CanonicalPairs canonical_pairs(const Matrix& antisymmetric) {
  const Eigen::Index pairs = antisymmetric.rows() / 2;
  HYBRAID_ASSERT(pairs > 0 && antisymmetric.rows() == 2 * pairs && antisymmetric.allFinite());
  const Eigen::HessenbergDecomposition<Eigen::MatrixXd> hessenberg(antisymmetric);
  const Eigen::MatrixXd q = hessenberg.matrixQ();
  const Eigen::MatrixXd& h = hessenberg.packedMatrix();
  Eigen::MatrixXd block = Eigen::MatrixXd::Zero(pairs, pairs);
  for (Eigen::Index p = 0; p < pairs; ++p) {
    block(p, p) = -h(2 * p + 1, 2 * p);
    if (p > 0) block(p, p - 1) = h(2 * p, 2 * p - 1);
  }
  const Svd svd(block, kBothFactors);
  CanonicalPairs result{Matrix::Zero(2 * pairs, 2 * pairs), svd.singularValues().reverse()};
  for (Eigen::Index p = 0; p < pairs; ++p) {
    for (Eigen::Index l = 0; l < pairs; ++l) {
      result.basis.col(2 * p) += svd.matrixU()(l, pairs - 1 - p) * q.col(2 * l);
      result.basis.col(2 * p + 1) += svd.matrixV()(l, pairs - 1 - p) * q.col(2 * l + 1);
    }
  }
  return result;
}

}  // namespace hybraid
