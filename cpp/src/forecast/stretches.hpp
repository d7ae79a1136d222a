// Cutting a path into stretches, each of which stirs one part of the system.
#pragma once

#include <vector>

#include "hybraid/forecast/window.hpp"

namespace hybraid {

struct Stretch {
  std::size_t last;  // the stop on which it ends
  bool local;        // whether it is long enough, and stirs little enough, to try a window
  Stirring stirring;
};

// A is smooth between the stops. Both outlive it.
class Stretches {
 public:
  Stretches(const Generator& a, const std::vector<double>& stops);

  // The stretch from a time before stops[next], where the modes lie `separation` from the bulk.
  Stretch from(double time, std::size_t next, double separation) const;

 private:
  const Generator& a_;
  const std::vector<double>& stops_;
  std::vector<std::vector<int>> orbitals_;  // by curve
};

}  // namespace hybraid
