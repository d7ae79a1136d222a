// Scaling by a matching of rows to columns with the largest product (Olschowka and Neumaier).
//
// Scaling by the largest entry of each row is not enough: a sparse D A D can have a 1 in every row,
// and still hide the entries that make up its Pfaffian. The best matching does not depend on D.
#include <limits>
#include <numeric>
#include <queue>
#include <random>
#include <tuple>

#include "hybraid/execution/execution.hpp"
#include "sparse.hpp"

namespace hybraid::pfaffian {
namespace {

constexpr std::int64_t kFar = std::numeric_limits<std::int64_t>::max();

// Shortest augmenting paths. The slack of an entry is how many bits it lies below 1, once shifted.
template <typename T>
class Matching {
 public:
  explicit Matching(const Sparse<T>& matrix)
      : a_(matrix),
        bits_(a_.row_start[a_.n]),
        row_shift_(a_.n, kFar),
        column_shift_(a_.n, kFar),
        distance_(a_.n, kFar),
        column_of_(a_.n, -1),
        row_of_(a_.n, -1),
        reached_from_(a_.n) {}

  bool complete() {
    for (int i = 0; i < a_.n; ++i) {
      if (a_.row_start[i] == a_.row_start[i + 1]) return false;
      for (auto e = a_.row_start[i]; e < a_.row_start[i + 1]; ++e) {
        bits_[e] = static_cast<std::int16_t>(binary_exponent(magnitude(a_.value[e])));
        row_shift_[i] = std::min<std::int64_t>(row_shift_[i], -bits_[e]);
      }
      for (auto e = a_.row_start[i]; e < a_.row_start[i + 1]; ++e) {
        auto& shift = column_shift_[a_.column[e]];
        shift = std::min(shift, -bits_[e] - row_shift_[i]);
      }
    }
    std::vector<int> left;
    for (int k = 0; k < a_.n; ++k)
      if (!match_directly(a_.order[k])) left.push_back(a_.order[k]);
    // Along a wire, each search would run through all that the earlier ones have matched.
    std::minstd_rand engine;
    for (std::size_t k = 1; k < left.size(); ++k) std::swap(left[k], left[engine() % (k + 1)]);
    return std::all_of(left.begin(), left.end(), [this](int row) { return augment(row); });
  }

  std::vector<std::int64_t> shifts() const {
    std::vector<std::int64_t> mean(a_.n);
    for (int i = 0; i < a_.n; ++i) mean[i] = (row_shift_[i] + column_shift_[i]) >> 1;
    return mean;
  }

 private:
  std::int64_t slack(int row, std::int64_t e) const {
    return -bits_[e] - row_shift_[row] - column_shift_[a_.column[e]];
  }

  bool match_directly(int row) {
    for (auto e = a_.row_start[row]; e < a_.row_start[row + 1]; ++e) {
      if (slack(row, e) > 0 || row_of_[a_.column[e]] >= 0) continue;
      row_of_[column_of_[row] = a_.column[e]] = row;
      return true;
    }
    return false;
  }

  bool augment(int start) {
    HYBRAID_ASSERT(column_of_[start] < 0);
    using Step = std::tuple<std::int64_t, std::int64_t, int>;  // distance, turn, column
    std::priority_queue<Step, std::vector<Step>, std::greater<>> queue;
    std::vector<int> touched;
    std::int64_t reach = 0, shortest = kFar, turn = 0;
    int end = -1;
    for (int row = start;;) {
      for (auto e = a_.row_start[row]; e < a_.row_start[row + 1]; ++e) {
        const int j = a_.column[e];
        HYBRAID_ASSERT(slack(row, e) >= 0);
        const std::int64_t distance = reach + slack(row, e);
        if (distance >= std::min(distance_[j], shortest)) continue;
        if (distance_[j] == kFar) touched.push_back(j);
        distance_[j] = distance, reached_from_[j] = row;
        if (row_of_[j] < 0) shortest = distance, end = j;
        if (row_of_[j] >= 0) queue.emplace(distance, turn++, j);
      }
      while (!queue.empty() && std::get<0>(queue.top()) > distance_[std::get<2>(queue.top())])
        queue.pop();
      if (queue.empty() || std::get<0>(queue.top()) >= shortest) break;
      reach = std::get<0>(queue.top()), row = row_of_[std::get<2>(queue.top())];
      queue.pop();
    }
    if (end < 0) return false;
    row_shift_[start] += shortest;
    for (const int j : touched) {
      if (const std::int64_t gain = shortest - distance_[j]; gain > 0)
        row_shift_[row_of_[j]] += gain, column_shift_[j] -= gain;
      distance_[j] = kFar;
    }
    while (end >= 0) std::swap(end, column_of_[row_of_[end] = reached_from_[end]]);
    if (touched.size() > 256) poll_interrupt();
    return true;
  }

  const Sparse<T>& a_;
  std::vector<std::int16_t> bits_;
  std::vector<std::int64_t> row_shift_, column_shift_, distance_;
  std::vector<int> column_of_, row_of_, reached_from_;
};

}  // namespace

template <typename T>
std::optional<std::vector<std::int64_t>> balancing_shifts(const Sparse<T>& matrix) {
  Matching<T> matching(matrix);
  if (!matching.complete()) return std::nullopt;
  return matching.shifts();
}

template std::optional<std::vector<std::int64_t>> balancing_shifts(const Sparse<double>&);
template std::optional<std::vector<std::int64_t>> balancing_shifts(const Sparse<Complex>&);

}  // namespace hybraid::pfaffian
