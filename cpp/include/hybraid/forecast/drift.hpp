// The evolution of the low modes that follows from a survey, at any speed.
#pragma once

#include <vector>

#include "hybraid/forecast/path.hpp"

namespace hybraid {

// The equation dc/du = (s E(u) + K(u) / s) c on consecutive panels, with u from -1 to 1 on each.
// The stretch s is the duration over that of the survey.
struct Drift {
  int modes = 0;
  int panels = 0;
  const double* couplings = nullptr;    // by panel, Panel::kTerms matrices in rising powers of u
  const double* corrections = nullptr;  // by panel, 3 such matrices; or null for none
};

// Writes the propagator across all panels for each of the positive stretches.
void propagate(const Drift& drift, const std::vector<double>& stretches, double* propagators);

}  // namespace hybraid
