// The symbolic analysis that serves the sparse factorizations at all times and shifts.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <vector>

#include "hybraid/generator/generator.hpp"
#include "hybraid/kernels/shifted.hpp"

namespace hybraid {

// The order in which orbitals are eliminated, and the pattern of the factors in 2 x 2 blocks.
// `orbital` and `step` are inverse permutations, and `later` and `earlier` list the same blocks.
// Constant once built, so threads share it.
struct EliminationOrder {
  // `admit` learns the number of blocks in a factor before they are allocated, and may throw.
  explicit EliminationOrder(std::shared_ptr<const Generator> of,
                            const std::function<void(std::size_t)>& admit = {});

  // As the kernels read it.
  BlockPattern pattern() const {
    return {static_cast<int>(orbital.size()),
            generator->row_start.data(),
            generator->column.data(),
            orbital.data(),
            step.data(),
            later_start.data(),
            later.data(),
            earlier_start.data(),
            earlier.data()};
  }

  std::shared_ptr<const Generator> generator;
  std::vector<int> orbital;  // by step
  std::vector<int> step;     // by orbital
  // The later orbitals that each step updates, in their order of elimination.
  std::vector<std::size_t> later_start;
  std::vector<int> later;
  // The earlier steps that update each step, ascending.
  std::vector<std::size_t> earlier_start;
  std::vector<int> earlier;
  double solves_per_factorization = 1;  // their ratio in arithmetic, for one column
};

}  // namespace hybraid
