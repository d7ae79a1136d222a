// What one pass along a path learns.
#pragma once

#include <vector>

#include "hybraid/forecast/path.hpp"

namespace hybraid {

// Flat arrays with one entry a panel, or one for each of its three nodes. Matrices are m x m.
struct Survey {
  static constexpr int kSketchRows = 16;

  std::vector<double> times;        // by node
  std::vector<double> gaps;         // by node
  std::vector<double> tops;         // by node: the highest level of the modes
  std::vector<double> polynomials;  // by panel: E in the parallel frame, Panel::kTerms matrices
  std::vector<double> corrections;  // by node: the antisymmetric part of (dF/dt)^T X
  std::vector<double> localizers;   // by node: the orthogonal L that makes W = F L localized
  std::vector<double> berry;        // by node: W^T dW/dt
  std::vector<double> centres;      // by node: m x 2 mean positions of W
  std::vector<double> responses;    // by node: the norms of the m columns of X L
  std::vector<double> speeds;       // by node: the norms of the m columns of dF/dt L
  std::vector<double> sketches;     // by node: X L, folded into kSketchRows rows
  std::vector<double> frames;       // F at each of the kept times
  double jump_loss = 0;             // summed over the jumps of A
  int local_panels = 0;             // how many were solved on a window
};

// `frame` holds the localized modes at times.front(), and `positions` the x and y of each site.
// Panels end on all `times`, which ascend and include the `kept` ones.
Survey survey_path(const EliminationOrder& plan, const Matrix& frame,
                   const std::vector<double>& times, const std::vector<double>& kept,
                   const Matrix& positions, double tolerance, bool local = true);

}  // namespace hybraid
