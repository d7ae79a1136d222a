// The nonzero entries of a dense matrix, in an order that makes a band of them if there is one.
#pragma once

#include <optional>
#include <vector>

#include "sparse.hpp"

namespace hybraid::pfaffian {

template <typename T>
class Gathered {
 public:
  // The antisymmetric part of a finite, row-major matrix.
  Gathered(const T* matrix, int n);

  // The same in one quick pass, for a matrix that has not been checked. There is none unless it is
  // finite, antisymmetric to `tolerance`, and has a symmetric pattern of at most `most` a row.
  static std::optional<Gathered> if_sparse(const T* matrix, int n, int most, double tolerance);

  Sparse<T> view() const {
    return {n_, row_start_.data(), column_.data(), value_.data(), order_.data()};
  }

  // The most rows that ever wait in a breadth-first search.
  int width() const { return width_; }

 private:
  explicit Gathered(int n) : n_(n), row_start_(n + 1) {}
  void add(const T* matrix, std::ptrdiff_t i, std::ptrdiff_t j);
  void order_breadth_first();

  int n_, width_ = 0;
  std::vector<std::int64_t> row_start_;
  std::vector<int> column_, order_;
  std::vector<T> value_;
};

extern template class Gathered<double>;
extern template class Gathered<Complex>;

}  // namespace hybraid::pfaffian
