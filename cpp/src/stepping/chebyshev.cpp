#include "hybraid/stepping/chebyshev.hpp"

#include "recurrence.hpp"

namespace hybraid {
namespace {

// The ranges of slabs that a polynomial of this degree can fill, once small slabs are dropped.
std::vector<std::pair<int, int>> reach(const Stencil& stencil, Field& field, int block, int degree,
                                       double negligible) {
  const double least = negligible * negligible / stencil.slab_count();
  std::vector<std::pair<int, int>> ranges;
  for (int first = 0, last = 0; first < stencil.slab_count(); first = last) {
    while (last < stencil.slab_count() && field.weight(block, last, last + 1) > least) ++last;
    if (last == first) {
      field.assign(block, first, ++last, nullptr);
      continue;
    }
    const std::pair<int, int> range = stencil.widened(first, last, degree);
    if (!ranges.empty() && range.first < ranges.back().second) {
      ranges.back().second = range.second;
    } else {
      ranges.push_back(range);
    }
  }
  return ranges;
}

}  // namespace

void apply_chebyshev(const Stencil& stencil, double time, double norm, std::vector<double> weights,
                     double negligible, Field& field, int threads) {
  HYBRAID_ASSERT(norm > 0 && negligible >= 0);
  weights.resize(std::max<std::size_t>(2, (weights.size() + 1) / 2 * 2));
  const int count = static_cast<int>(weights.size());
  const bool worth_threads = 1.0 * count * stencil.orbitals() > 1e5;
  parallel_for(field.blocks(), worth_threads ? threads : 1, [&](int block, int) {
    const FlushSubnormals flush;
    Patch patch(stencil);
    std::vector<Cell> storage;
    for (const auto& [first, last] : reach(stencil, field, block, count, negligible)) {
      patch.cut(first, last);
      patch.seek(time, 1);
      Cell* const start = patch.allocate(storage, 4);
      Cell* const sum = start + patch.stride();
      patch.load(field.cells(block, first), start);
      Recurrence recurrence(patch, 2 / norm, start, sum + patch.stride(), sum);
      while (recurrence.made() < count) recurrence.next(weights.data());
      patch.store(sum, first, last, start);
      field.assign(block, first, last, start);
    }
  });
}

}  // namespace hybraid
