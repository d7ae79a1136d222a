// Substitution with sparse LU factors that were made elsewhere, for several vectors in one sweep.
#pragma once

#include <cstddef>
#include <vector>

namespace hybraid {

// A square matrix in compressed columns, in any order within a column.
struct SparseColumns {
  const int* start;
  const int* row;
  const double* value;
};

// M(r, c) = (lower upper)(row_place[r], column_place[c]), and `lower` has ones on its diagonal.
class Triangles {
 public:
  // Throws std::invalid_argument unless the factors are triangular and the places in range.
  Triangles(const SparseColumns& lower, const SparseColumns& upper, std::vector<int> row_place,
            std::vector<int> column_place);

  int size() const { return static_cast<int>(inverse_pivots_.size()); }

  // Solves M x = b, or M^T x = b, for `count` vectors that lie one after another.
  void solve(const double* b, double* x, int count, bool transposed) const;

 private:
  struct Strict {  // a triangle without its diagonal
    std::vector<std::size_t> start{0};
    std::vector<int> row;
    std::vector<double> value;
  };
  Strict lower_, upper_;
  std::vector<double> inverse_pivots_;
  std::vector<int> row_place_, column_place_;
};

}  // namespace hybraid
