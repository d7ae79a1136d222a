// The search for a dip of the gap between the times at which it is known.
#pragma once

#include <vector>

#include "hybraid/spectrum/elimination_order.hpp"

namespace hybraid {

// The least gap above so many modes along a path, given its values at ascending times between which
// A is smooth. It counts levels in between, where a dip could be deepest, at `most` times at most.
double least_gap(const EliminationOrder& plan, int modes, const std::vector<double>& times,
                 const std::vector<double>& gaps, int most);

}  // namespace hybraid
