#include "hybraid/spectrum/triangles.hpp"

#include <memory>
#include <stdexcept>
#include <utility>

#include "algebra/strips.hpp"
#include "hybraid/execution/execution.hpp"

namespace hybraid {

using Eigen::Index;

Triangles::Triangles(const SparseColumns& lower, const SparseColumns& upper,
                     std::vector<int> row_place, std::vector<int> column_place)
    : inverse_pivots_(row_place.size()),
      row_place_(std::move(row_place)),
      column_place_(std::move(column_place)) {
  const auto require = [](bool condition) {
    if (!condition) throw std::invalid_argument("the factors must be triangles of one size");
  };
  const auto within = [&](int index) { return 0 <= index && index < size(); };
  require(column_place_.size() == row_place_.size());
  for (const bool is_lower : {true, false}) {
    const SparseColumns& given = is_lower ? lower : upper;
    Strict& kept = is_lower ? lower_ : upper_;
    kept.row.reserve(given.start[size()]);
    kept.value.reserve(given.start[size()]);
    for (int j = 0; j < size(); ++j) {
      require(within(row_place_[j]) && within(column_place_[j]));
      for (int p = given.start[j]; p < given.start[j + 1]; ++p) {
        if (given.row[p] != j) {
          require(within(given.row[p]) && (given.row[p] > j) == is_lower);
          kept.row.push_back(given.row[p]);
          kept.value.push_back(given.value[p]);
        } else if (!is_lower) {
          inverse_pivots_[j] = 1 / given.value[p];
        }
      }
      kept.start.push_back(kept.row.size());
    }
  }
}

void Triangles::solve(const double* b, double* x, int count, bool transposed) const {
  const FlushSubnormals flush;
  const Index n = size();
  const std::unique_ptr<double[]> storage(new double[std::min(count, 4) * n]());
  const int* const in = (transposed ? column_place_ : row_place_).data();
  const int* const out = (transposed ? row_place_ : column_place_).data();
  const double* const inverse = inverse_pivots_.data();
  for_each_strip(count, [&](Index first, auto width) {
    constexpr int kWidth = decltype(width)::value;
    using Part = Strip<kWidth>;
    double* const work = storage.get();
    const auto at = [work](Index j) { return Part::Map(work + j * kWidth); };
    const auto scatter = [at](const Strict& triangle, Index j, const Part own) {
      const int* const row = triangle.row.data();
      const double* const value = triangle.value.data();
      for (std::size_t p = triangle.start[j], end = triangle.start[j + 1]; p < end; ++p) {
        at(row[p]) -= value[p] * own;
      }
    };
    const auto gather = [at](const Strict& triangle, Index j) {
      Part own = at(j);
      for (std::size_t p = triangle.start[j]; p < triangle.start[j + 1]; ++p) {
        own -= triangle.value[p] * at(triangle.row[p]);
      }
      return own;
    };
    for (Index j = 0; j < n; ++j) {
      for (int k = 0; k < kWidth; ++k) at(in[j])[k] = b[(first + k) * n + j];
    }
    if (transposed) {
      for (Index j = 0; j < n; ++j) at(j) = inverse[j] * gather(upper_, j);
      for (Index j = n - 1; j >= 0; --j) at(j) = gather(lower_, j);
    } else {
      for (Index j = 0; j < n; ++j) scatter(lower_, j, at(j));
      for (Index j = n - 1; j >= 0; --j) scatter(upper_, j, at(j) *= inverse[j]);
    }
    for (Index j = 0; j < n; ++j) {
      for (int k = 0; k < kWidth; ++k) x[(first + k) * n + j] = at(out[j])[k];
    }
    if (lower_.row.size() > 100000) poll_interrupt();
  });
}

}  // namespace hybraid
