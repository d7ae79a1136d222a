#include <cmath>

#include "hybraid/algebra/small_matrices.hpp"
#include "support/check.hpp"
#include "support/twins.hpp"

namespace {

using namespace hybraid;
using twin::copy;
using twin::Dense;

Matrix from(const Dense& a) {
  Matrix result(a.rows, a.columns);
  std::copy(a.values.begin(), a.values.end(), result.data());
  return result;
}

TEST(products_of_columns_are_plain_products_at_any_width) {
  std::mt19937 random(1);
  for (const int rows : {0, 1, 256, 300}) {
    for (const int width : {0, 1, 2, 3, 4, 7, 9, 23}) {
      const int other = 1 + (rows + 5 * width) % 19;
      const Dense x = twin::random_dense(rows, width, random);
      const Dense y = twin::random_dense(rows, other, random);
      const Dense small = twin::random_dense(width, other, random);
      const Dense square = twin::random_dense(width, width, random);
      CHECK(norm(copy(overlap(from(x), from(y))) - transposed(x) * y) < 1e-15);
      Matrix sum = from(y), turned = from(x);
      add_product(sum, from(x), from(small));
      CHECK(norm(copy(sum) - (y + x * small)) < 1e-15);
      CHECK(norm(copy(product(from(x), from(small))) - x * small) < 1e-15);
      transform(turned, from(square));
      CHECK(norm(copy(turned) - x * square) < 1e-15);
    }
  }
}

TEST(orthonormal_columns_are_gram_schmidts_however_dependent) {
  std::mt19937 random(2);
  for (const double independence : {1.0, 1e-5, 1e-10, 0.0}) {
    Dense x = twin::random_dense(40, 5, random);
    for (int i = 0; i < 40; ++i) x(i, 3) = x(i, 1) + independence * x(i, 3);
    Matrix q = from(x), rest = from(x);
    orthonormalize(q);
    CHECK(distance_from_orthonormal(copy(q)) < 1e-14);
    if (independence == 0) continue;
    const Dense r = transposed(copy(q)) * x;
    for (int i = 0; i < 5; ++i)
      for (int j = 0; j <= i; ++j)
        CHECK(i == j ? r(i, j) > 0 : std::abs(r(i, j)) < 1e-15 / independence);
    project_out(q, rest);
    CHECK(norm(copy(rest)) < 1e-15 / independence);
  }
  Matrix wide = random_columns(2, 3, 0), broken = random_columns(3, 2, 0);
  broken.data()[3] = NAN;
  CHECK_THROWS(orthonormalize(wide));
  CHECK_THROWS(orthonormalize(broken));
}

TEST(small_decompositions_agree_with_jacobis_rotations) {
  std::mt19937 random(3);
  for (const int size : {1, 2, 3, 6}) {
    const Dense x = twin::random_dense(size, size, random), symmetric = x + transposed(x);
    const std::vector<double> exact = eigenvalues(symmetric);
    Matrix vectors;
    const Eigen::VectorXd values = symmetric_eigenvalues(from(symmetric), &vectors);
    Dense rest = transposed(copy(vectors)) * symmetric * copy(vectors);
    for (int i = 0; i < size; ++i) {
      CHECK(std::abs(values.data()[i] - exact[i]) < 1e-14);
      rest(i, i) -= exact[i];
    }
    CHECK(norm(rest) < 1e-14);
    for (const Dense& a : {x, twin::identity(size) + 0.1 * x, 0 * x}) {
      const Dense q = copy(polar_factor(from(a))), p = transposed(q) * a;
      CHECK(distance_from_orthonormal(q) < 1e-14 && norm(p - transposed(p)) < 1e-14);
      CHECK(eigenvalues(p + transposed(p)).front() >= 0);
    }
  }
}

TEST(canonical_pairs_hold_also_for_equal_and_vanishing_energies) {
  std::mt19937 random(4);
  for (const std::vector<double>& energies :
       {std::vector{0.0}, {2.0}, {0.0, 0.0, 1.0}, {1.0, 1.0, 1.0}, {1e-9, 0.5, 0.5, 3.0}}) {
    const int pairs = static_cast<int>(energies.size());
    Dense canonical(2 * pairs, 2 * pairs);
    for (int p = 0; p < pairs; ++p) canonical(2 * p, 2 * p + 1) = 2 * energies[p];
    canonical = copy(antisymmetric_part(from(canonical)));
    const Dense q = copy(polar_factor(from(twin::random_dense(2 * pairs, 2 * pairs, random))));
    const Dense a = q * canonical * transposed(q);
    const CanonicalPairs found = canonical_pairs(from(a));
    const Dense basis = copy(found.basis);
    CHECK(distance_from_orthonormal(basis) < 1e-14);
    CHECK(norm(transposed(basis) * a * basis - canonical) < 1e-13);
    for (int p = 0; p < pairs; ++p) CHECK(std::abs(found.energies.data()[p] - energies[p]) < 1e-13);
  }
}

}  // namespace
