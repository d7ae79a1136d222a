// The lowest levels of a sparse generator, one by one.
#pragma once

#include <cstddef>
#include <functional>
#include <stdexcept>

#include "hybraid/algebra/small_matrices.hpp"
#include "hybraid/spectrum/elimination_order.hpp"

namespace hybraid {

struct NotConverged : std::runtime_error {
  NotConverged() : std::runtime_error("the lowest levels did not converge") {}
};

// The `count` lowest levels, with or without a gap above them: ascending, with x^T A y = energy
// for the columns x = 2p and y = 2p + 1. Twice the count, plus 8, must not exceed the orbitals.
// `admit` learns how many columns are about to be held, if they outgrow the usual, and may throw.
CanonicalPairs lowest_pairs(const EliminationOrder& plan, double time, int count,
                            const std::function<void(std::size_t)>& admit = {});

}  // namespace hybraid
