// Decompositions of the small matrices between a few long columns.
#pragma once

#include "hybraid/algebra/columns.hpp"

namespace hybraid {

Matrix antisymmetric_part(const Matrix& square);

// The orthogonal matrix nearest to a square one.
Matrix polar_factor(const Matrix& square);

// Ascending, with the eigenvectors as columns if they are asked for.
Eigen::VectorXd symmetric_eigenvalues(const Matrix& symmetric, Matrix* vectors = nullptr);

// An antisymmetric matrix a as independent pairs: with x and y the columns 2p and 2p + 1 of the
// orthogonal `basis`, x^T a y = energies[p] >= 0, in ascending order.
struct CanonicalPairs {
  Matrix basis;
  Eigen::VectorXd energies;
};
CanonicalPairs canonical_pairs(const Matrix& antisymmetric);

}  // namespace hybraid
