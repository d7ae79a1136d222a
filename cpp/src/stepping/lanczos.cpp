// For an antisymmetric A the Lanczos matrix has no diagonal: A q_j = b_j+1 q_j+1 - b_j q_j-1.
#include "lanczos.hpp"

#include <limits>

#include "recurrence.hpp"

namespace hybraid {
namespace {

constexpr int kLanes = 2 * kBlockColumns;
constexpr int kMostVectors = 40;
constexpr double kLongestStep = 3;  // times the norm; 3^40 / 40! is far below rounding

// Divides each column by its norm, and returns the norms in both lanes of each column.
Cell normalize(Cell* vector, int size) {
  Cell squares{}, norms, factors;
  for (int j = 0; j < size; ++j) {
    for (int i = 0; i < kLanes; ++i) squares.value[i] += vector[j].value[i] * vector[j].value[i];
  }
  for (int i = 0; i < kLanes; ++i) {
    norms.value[i] = std::sqrt(squares.value[i] + squares.value[i ^ 1]);
    factors.value[i] = norms.value[i] > 0 ? 1 / norms.value[i] : 0;
  }
  for (int j = 0; j < size; ++j) {
    for (int i = 0; i < kLanes; ++i) vector[j].value[i] *= factors.value[i];
  }
  return norms;
}

void add_multiple(const Cell& given, const Cell* from, Cell* to, int size) {
  const Cell factors = given;  // which the stores then cannot change
  for (int j = 0; j < size; ++j) {
    Cell sum = to[j];
    for (int i = 0; i < kLanes; ++i) sum.value[i] += factors.value[i] * from[j].value[i];
    to[j] = sum;
  }
}

// The first column of the Lanczos matrix's exponential, times b[0], by its Taylor series.
void small_exponential(const Cell* b, int count, Cell* result) {
  HYBRAID_ASSERT_INDEX(count, 1, kMostVectors + 1);
  Cell term[kMostVectors + 1] = {b[0]};
  std::copy_n(term, count, result);
  // Term n has entries only where j has the parity of n, so one array serves.
  for (int n = 1; n < kMostVectors; ++n) {
    double largest = 0;
    for (int j = n % 2; j <= std::min(n, count - 1); j += 2) {
      for (int i = 0; i < kLanes; ++i) {
        const double from_below = j > 0 ? b[j].value[i] * term[j - 1].value[i] : 0;
        const double from_above = j + 1 < count ? b[j + 1].value[i] * term[j + 1].value[i] : 0;
        result[j].value[i] += term[j].value[i] = (from_below - from_above) / n;
        largest = std::max(largest, std::abs(term[j].value[i]) - 1e-18 * b[0].value[i]);
      }
    }
    if (largest == 0) break;
  }
}

}  // namespace

void Lanczos::prepare() { basis_.clear(); }

void Lanczos::exponentiate(Cell* state, double length, double allowed) {
  HYBRAID_ASSERT(std::isfinite(length) && allowed >= 0);
  const double parts = std::ceil(std::abs(length) * patch_.present_norm() / kLongestStep);
  for (double part = 0; part < parts; ++part) {
    poll_interrupt();
    step(state, length / parts, allowed / parts);
  }
}

void Lanczos::step(Cell* state, double length, double allowed) {
  const int size = patch_.size();
  const auto vector = [&](std::size_t j) {
    HYBRAID_ASSERT(j <= basis_.size() && basis_.size() <= storage_.size());
    if (j == storage_.size()) storage_.emplace_back();
    if (j == basis_.size()) basis_.push_back(patch_.allocate(storage_[j], 1));
    return basis_[j];
  };
  Cell b[kMostVectors + 1];
  std::copy_n(state, size, vector(0));
  // The error of m vectors is at most b_0 b_1 ... b_m / m!, even where orthogonality is lost.
  Cell bound = b[0] = normalize(vector(0), size);
  allowed = std::max(allowed, 1e-3 * std::numeric_limits<double>::epsilon() * norm_of(b, 1));
  Pass pass = patch_.pass(length);
  int count = 0;
  do {
    pass.previous = pass.current = vector(count);
    pass.next = pass.sum = vector(count + 1);
    HYBRAID_DISPATCH(recur)(TermKind::first, pass);
    if (count > 0) add_multiple(b[count], vector(count - 1), pass.next, size);
    b[++count] = normalize(pass.next, size);
    for (int i = 0; i < kLanes; ++i) bound.value[i] *= b[count].value[i] / count;
  } while (count < kMostVectors && norm_of(&bound, 1) > allowed);
  Cell weights[kMostVectors];
  small_exponential(b, count, weights);
  std::fill_n(state, size, Cell{});
  for (int j = count - 1; j >= 0; --j) add_multiple(weights[j], vector(j), state, size);
}

}  // namespace hybraid
