#include "hybraid/stepping/levels.hpp"

#include "hybraid/execution/assertion.hpp"
#include "hybraid/execution/execution.hpp"

namespace hybraid {
namespace {

constexpr int kUnseen = -1;

// Appends the part connected to `start`, breadth first.
void flood(const Generator& generator, int start, int first_level, Levels& levels) {
  std::size_t head = levels.order.size();
  levels.order.push_back(start);
  levels.level[start] = first_level;
  for (; head < levels.order.size(); ++head) {
    if (head % 4096 == 0) poll_interrupt();
    const int orbital = levels.order[head];
    generator.for_each_neighbour(orbital, [&](int other) {
      if (levels.level[other] != kUnseen) return;
      levels.level[other] = levels.level[orbital] + 1;
      levels.order.push_back(other);
    });
  }
}

}  // namespace

Levels find_levels(const Generator& generator) {
  const int orbitals = generator.rows() / 2;
  Levels levels{std::vector<int>(orbitals, kUnseen), {}};
  levels.order.reserve(orbitals);
  for (int start = 0; start < orbitals; ++start) {
    if (levels.level[start] != kUnseen) continue;
    const std::size_t begin = levels.order.size();
    const int first_level = begin == 0 ? 0 : levels.level[levels.order.back()] + 1;
    flood(generator, start, first_level, levels);
    // The farthest orbital is an end, from which levels are thin. A plain chain has them already.
    const int end = levels.order.back();
    const std::size_t size = levels.order.size() - begin;
    if (static_cast<std::size_t>(levels.level[end] - first_level) + 1 == size) continue;
    for (std::size_t i = begin; i < begin + size; ++i) levels.level[levels.order[i]] = kUnseen;
    levels.order.resize(begin);
    flood(generator, end, first_level, levels);
  }
  HYBRAID_ASSERT(levels.order.size() == levels.level.size());
  return levels;
}

}  // namespace hybraid
