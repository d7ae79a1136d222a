#include "gathered.hpp"

#include <cstring>
#include <utility>

namespace hybraid::pfaffian {
namespace {

constexpr int kRun = 16;  // entries that are passed over at once

// By their bits, since a comparison would not be vectorized. A NaN is not zero, but -0 is.
template <typename T>
bool run_is_zero(const T* entries) {
  std::uint64_t any = 0;
  for (std::size_t byte = 0; byte < kRun * sizeof(T); byte += sizeof any) {
    std::uint64_t bits;
    std::memcpy(&bits, reinterpret_cast<const char*>(entries) + byte, sizeof bits);
    any |= bits;
  }
  return any << 1 == 0;
}

bool is_finite(Complex z) { return std::isfinite(z.real()) && std::isfinite(z.imag()); }

}  // namespace

template <typename T>
Gathered<T>::Gathered(const T* matrix, int n) : Gathered(n) {
  const auto entries = std::ptrdiff_t{n} * n;
  const auto most = entries - std::count(matrix, matrix + entries, T(0));
  column_.reserve(most), value_.reserve(most);
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < n; ++j) add(matrix, i, j);
    row_start_[i + 1] = static_cast<std::int64_t>(column_.size());
  }
  order_breadth_first();
}

template <typename T>
std::optional<Gathered<T>> Gathered<T>::if_sparse(const T* matrix, int n, int most,
                                                  double tolerance) {
  Gathered found(n);
  double largest = 0, mismatch = 0;
  for (std::ptrdiff_t i = 0; i < n; ++i) {
    const T* const row = matrix + i * n;
    int count = 0;
    for (std::ptrdiff_t first = 0; first < n; first += kRun) {
      if (first + kRun <= n && run_is_zero(row + first)) continue;
      for (auto j = first; j < std::min<std::ptrdiff_t>(first + kRun, n); ++j) {
        if (row[j] == T(0)) continue;
        const T mirror = matrix[j * n + i];
        if (++count > most || mirror == T(0) || !is_finite(row[j] + mirror)) return std::nullopt;
        largest = std::max(largest, magnitude(row[j]));
        mismatch = std::max(mismatch, magnitude(row[j] + mirror));
        found.add(matrix, i, j);
      }
    }
    found.row_start_[i + 1] = static_cast<std::int64_t>(found.column_.size());
  }
  if (mismatch > tolerance * largest) return std::nullopt;
  found.order_breadth_first();
  return found;
}

// Both triangles are taken from the upper one, so that they are exactly opposite.
template <typename T>
void Gathered<T>::add(const T* matrix, std::ptrdiff_t i, std::ptrdiff_t j) {
  const T upper = matrix[std::min(i, j) * n_ + std::max(i, j)];
  const T entry = upper - 0.5 * (upper + matrix[std::max(i, j) * n_ + std::min(i, j)]);
  if (entry == T(0)) return;
  column_.push_back(static_cast<int>(j));
  value_.push_back(i < j ? entry : -entry);
}

// The rows by their distance from one end of each connected part.
template <typename T>
void Gathered<T>::order_breadth_first() {
  std::vector<int> visits(n_, 0);
  for (int start = 0; start < n_; ++start) {
    if (visits[start] > 0) continue;
    const std::size_t done = order_.size();
    // The first search finds an end, and the second starts there.
    for (int search = 1, root = start; search <= 2; ++search, root = order_.back()) {
      order_.resize(done);
      order_.push_back(root), visits[root] = search;
      for (std::size_t k = done; k < order_.size(); ++k) {
        for (auto e = row_start_[order_[k]]; e < row_start_[order_[k] + 1]; ++e)
          if (std::exchange(visits[column_[e]], search) < search) order_.push_back(column_[e]);
        if (search == 2) width_ = std::max(width_, static_cast<int>(order_.size() - k));
      }
    }
  }
  HYBRAID_ASSERT(static_cast<int>(order_.size()) == n_);
}

template class Gathered<double>;
template class Gathered<Complex>;

}  // namespace hybraid::pfaffian
