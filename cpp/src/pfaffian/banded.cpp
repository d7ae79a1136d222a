// Sparse Pfaffians by frontal elimination.
//
// Exchanging rows would widen a band without limit. Instead, the rows that have been touched but
// not eliminated form a small dense front, and a row waits there until it has a stable pivot.
#include <algorithm>
#include <cfenv>
#include <vector>

#include "hybraid/execution/execution.hpp"
#include "sparse.hpp"
#include "wide.hpp"

namespace hybraid {
namespace pfaffian {
namespace {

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
  using Size = decltype(magnitude(T()));

 public:
  explicit Front(int n) : slot_(n, -1), complete_(n, false) { eliminated_.reserve(n); }

  int width() const { return static_cast<int>(members_.size()); }

  // Where entries rise steadily along the band, every row would wait for the last one. A crowded
  // front therefore leaves the partners unchecked, and its result must be checked instead.
  bool crowded() const { return waiting_.size() > 32 + 2 * band_; }

  // Brings in a row's entries, but for those that came with an earlier row.
  template <typename Stored, typename Read>
  void take_up(int row, const Sparse<Stored>& matrix, const Read& read) {
    HYBRAID_ASSERT_INDEX(row, 0, matrix.n);
    HYBRAID_ASSERT(!complete_[row]);
    const int own = admit(row);
    complete_[row] = true;
    waiting_.push_back(row);
    for (auto e = matrix.row_start[row]; e < matrix.row_start[row + 1]; ++e) {
      const int column = matrix.column[e];
      HYBRAID_ASSERT_INDEX(column, 0, matrix.n);
      HYBRAID_ASSERT(column != row && matrix.value[e] != Stored(0));
      if (complete_[column]) continue;
      const int other = admit(column);
      set(own, other, get(own, other) + read(row, column, matrix.value[e]));
    }
    band_ = std::max(band_, members_.size() - waiting_.size());
  }

  // Eliminates all it can, oldest rows first. Returns false if a row has no entry above `floor`.
  template <typename Product>
  bool reduce(Product& product, Size floor) {
    for (std::size_t w = 0; w < waiting_.size();) {
      const int own = slot_[waiting_[w]];
      int partner = -1;
      Size largest = 0, best = 0;
      for (int j = 0; j < width(); ++j) {
        const Size size = magnitude(get(own, j));
        largest = std::max(largest, size);
        if (best < size && complete_[members_[j]]) best = size, partner = j;
      }
      if (!(floor < largest)) return false;
      if (partner < 0 || best < kPivotShare * largest ||
          (!crowded() && best < kPartnerShare * largest_in(partner))) {
        ++w;
      } else {
        multiply(product, get(own, partner));
        eliminate(own, partner);
        w = 0;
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

  Size largest_in(int i) const {
    Size largest = 0;
    for (int j = 0; j < width(); ++j) largest = std::max(largest, magnitude(get(i, j)));
    return largest;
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
    HYBRAID_ASSERT(0 <= hole && hole <= last && members_[hole] == row && complete_[row]);
    for (int j = 0; j < last; ++j) set(hole, j, get(last, j));
    members_[hole] = members_[last];
    slot_[members_[hole]] = hole;
    members_.pop_back();
    lower_.resize(start(last));
    waiting_.erase(std::find(waiting_.begin(), waiting_.end(), row));
    eliminated_.push_back(row);
  }

  void eliminate(int own, int partner) {
    HYBRAID_ASSERT(own != partner && own < width() && partner < width());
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
  std::size_t band_ = 0;  // the most incomplete members so far
};

// In numbers of the type that `read` makes of the entries. Gives up at a row below `floor`, and at
// a crowded front if the result will go unchecked.
template <typename T, typename Read>
std::optional<Scaled<T>> sweep(const Sparse<T>& matrix, double floor, const Read& read,
                               bool checked = true) {
  Scaled<T> product;
  Front<decltype(read(0, 0, T()))> front(matrix.n);
  for (int k = 0; k < matrix.n; ++k) {
    front.take_up(matrix.order[k], matrix, read);
    if ((!checked && front.crowded()) || !front.reduce(product, floor)) return std::nullopt;
  }
  if (front.width() > 0 || !std::isfinite(std::norm(product.mantissa))) return std::nullopt;
  if (is_odd(front.eliminated())) product.mantissa = -product.mantissa;
  return product;
}

}  // namespace

template <typename T>
Scaled<T> frontal_pfaffian(const Sparse<T>& matrix, const Variant& variant) {
  HYBRAID_ASSERT(static_cast<int>(variant.shifts.size()) == matrix.n);
  const auto narrow = [&](int i, int j, T entry) { return variant.of(i, j, entry); };
  const auto wide = [&](int i, int j, T entry) { return variant.of(i, j, Wide<T>(entry)); };
  // Wide numbers are slow, and needed only where a small pivot and an underflow come together.
  std::feclearexcept(FE_UNDERFLOW);
  auto result = sweep(matrix, kTinyPivot, narrow);
  if (result) return *result;
  if (!std::fetestexcept(FE_UNDERFLOW)) result = sweep(matrix, 0, narrow);
  if (std::fetestexcept(FE_UNDERFLOW)) result = sweep(matrix, 0, wide);
  return result.value_or(Scaled<T>{0, 0});
}

template Scaled<double> frontal_pfaffian(const Sparse<double>&, const Variant&);
template Scaled<Complex> frontal_pfaffian(const Sparse<Complex>&, const Variant&);

}  // namespace pfaffian

template <typename T>
Pfaffian<T> banded_pfaffian(int n, const std::int64_t* row_start, const int* column, const T* value,
                            const int* order, Scrutiny scrutiny) {
  using namespace pfaffian;
  HYBRAID_ASSERT(n >= 0 && row_start[0] == 0 && std::is_sorted(row_start, row_start + n + 1));
  if (n % 2 == 1) return {{0, 0}};
  const Sparse<T> matrix{n, row_start, column, value, order};
  if (scrutiny != Scrutiny::kAlways) {
    const double largest = largest_entry(matrix);
    const int shift = safe_shift(largest);
    const double factor = std::ldexp(1.0, shift), floor = pivot_floor(scrutiny, factor * largest);
    const auto read = [factor](int, int, T entry) { return factor * entry; };
    if (const auto plain = sweep(matrix, floor, read, false))
      return {{plain->mantissa, plain->exponent - std::int64_t{shift} * (n / 2)}};
  }
  return careful_pfaffian<T>(
      matrix, scrutiny, [&](const Variant& variant) { return frontal_pfaffian(matrix, variant); });
}

template Pfaffian<double> banded_pfaffian(int, const std::int64_t*, const int*, const double*,
                                          const int*, Scrutiny);
template Pfaffian<Complex> banded_pfaffian(int, const std::int64_t*, const int*, const Complex*,
                                           const int*, Scrutiny);

}  // namespace hybraid
