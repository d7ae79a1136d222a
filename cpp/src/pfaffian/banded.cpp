// Sparse Pfaffians by frontal elimination.
//
// Exchanging rows would widen a band without limit. Instead, the rows that have been touched but
// not eliminated form a small dense front, and a row waits there until it has a stable pivot.
#include <algorithm>
#include <vector>

#include "arithmetic.hpp"
#include "hybraid/execution.hpp"

namespace hybraid {
namespace {

using namespace elimination;

constexpr double kPivotShare = 0.5;  // a pivot is at least this much of its row's largest entry

// Whether a permutation is odd.
bool is_odd(std::vector<int> permutation) {
  bool odd = false;
  for (int i = 0; i < static_cast<int>(permutation.size()); ++i) {
    for (; permutation[i] != i; odd = !odd) std::swap(permutation[i], permutation[permutation[i]]);
  }
  return odd;
}

template <typename T>
class Front {
 public:
  explicit Front(int n) : slot_(n, -1), complete_(n, false) { eliminated_.reserve(n); }

  int width() const { return static_cast<int>(members_.size()); }

  // Brings in a row's entries, but for those that came with an earlier row.
  void take_up(int row, const int* column, const T* value, std::int64_t count, double factor) {
    const int own = admit(row);
    complete_[row] = true;
    waiting_.push_back(row);
    for (std::int64_t e = 0; e < count; ++e) {
      if (complete_[column[e]]) continue;
      const int other = admit(column[e]);
      set(own, other, get(own, other) + factor * value[e]);
    }
  }

  // Eliminates all it can, oldest rows first. Returns false on finding a zero row.
  bool reduce(Scaled<T>& product) {
    for (std::size_t w = 0; w < waiting_.size();) {
      const int own = slot_[waiting_[w]];
      int partner = -1;
      double largest = 0, best = 0;
      for (int j = 0; j < width(); ++j) {
        const double size = magnitude(get(own, j));
        largest = std::max(largest, size);
        if (size > best && complete_[members_[j]]) best = size, partner = j;
      }
      if (largest == 0) return false;
      if (partner >= 0 && best >= kPivotShare * largest) {
        multiply(product, get(own, partner));
        eliminate(own, partner);
        w = 0;
      } else {
        ++w;
      }
    }
    return true;
  }

  const std::vector<int>& eliminated() const { return eliminated_; }

 private:
  // The strict lower triangle, packed by rows.
  static std::size_t start(int i) { return static_cast<std::size_t>(i) * (i - 1) / 2; }

  T get(int i, int j) const {
    return i > j ? lower_[start(i) + j] : i < j ? -lower_[start(j) + i] : T(0);
  }

  void set(int i, int j, T value) {
    if (i > j) lower_[start(i) + j] = value;
    if (i < j) lower_[start(j) + i] = -value;
  }

  int admit(int row) {
    if (slot_[row] < 0) {
      slot_[row] = width();
      members_.push_back(row);
      lower_.resize(start(width()), T(0));
    }
    return slot_[row];
  }

  void dismiss(int row) {
    const int hole = slot_[row], last = width() - 1;
    for (int j = 0; j < last; ++j) set(hole, j, get(last, j));
    members_[hole] = members_[last];
    slot_[members_[hole]] = hole;
    members_.pop_back();
    lower_.resize(start(last));
    waiting_.erase(std::find(waiting_.begin(), waiting_.end(), row));
    eliminated_.push_back(row);
  }

  void eliminate(int own, int partner) {
    const int size = width(), rows[] = {members_[own], members_[partner]};
    pair_.resize(2 * static_cast<std::size_t>(size));
    T *t = pair_.data(), *q = t + size;
    for (int j = 0; j < size; ++j) t[j] = get(own, j), q[j] = get(partner, j);
    divide(t, size, t[partner]);
    for (int i = 1; i < size; ++i) {
      if (i == own || i == partner || (t[i] == T(0) && q[i] == T(0))) continue;
      const T weights[] = {q[i], -t[i]};
      add_rows(lower_.data() + start(i), i, t, size, weights, 2);
    }
    for (const int row : rows) dismiss(row);
    if (size > 64 || eliminated_.size() % 1024 == 0) poll_interrupt();
  }

  std::vector<int> slot_;       // of each row in the front
  std::vector<char> complete_;  // whether all of a row's entries have been brought in
  std::vector<int> members_;    // the row in each slot
  std::vector<int> waiting_;    // the complete members, oldest first
  std::vector<int> eliminated_;
  std::vector<T> lower_, pair_;
};

}  // namespace

template <typename T>
Scaled<T> banded_pfaffian(int n, const std::int64_t* row_start, const int* column, const T* value,
                          const int* order) {
  if (n % 2 == 1) return {0, 0};
  double largest = 0;
  for (std::int64_t e = 0; e < row_start[n]; ++e) largest = std::max(largest, magnitude(value[e]));
  const int shift = safe_shift(largest);
  const double factor = std::ldexp(1.0, shift);
  Scaled<T> product{1, -std::int64_t{shift} * (n / 2)};
  Front<T> front(n);
  for (int k = 0; k < n; ++k) {
    const std::int64_t begin = row_start[order[k]], end = row_start[order[k] + 1];
    front.take_up(order[k], column + begin, value + begin, end - begin, factor);
    if (!front.reduce(product)) return {0, 0};
  }
  if (front.width() > 0) return {std::nan(""), 0};  // only an overflow leaves rows without a pivot
  if (is_odd(front.eliminated())) product.mantissa = -product.mantissa;
  return product;
}

template Scaled<double> banded_pfaffian(int, const std::int64_t*, const int*, const double*,
                                        const int*);
template Scaled<Complex> banded_pfaffian(int, const std::int64_t*, const int*, const Complex*,
                                         const int*);

}  // namespace hybraid
