#include "forecast/stretches.hpp"

#include <algorithm>
#include <cmath>

#include "hybraid/execution/execution.hpp"

namespace hybraid {
namespace {

// A window costs about as much to set up as one panel of the whole system.
constexpr double kLeastPanels = 4;
constexpr int kDrift = 10;  // in bonds: how far the drives may wander from where they began
constexpr std::size_t kUnseen = 32;  // stops that are passed unexamined where much is stirred

}  // namespace

Stretches::Stretches(const Generator& a, const std::vector<double>& stops)
    : a_(a), stops_(stops), orbitals_(a.curves.count()) {
  int row = 0;
  for (const Generator::Term& term : a.terms) {
    while (term.slot >= a.row_start[row + 1]) ++row;
    std::vector<int>& own = orbitals_[term.curve];
    if (own.empty() || own.back() != row / 2) own.push_back(row / 2);
  }
}

Stretch Stretches::from(double time, std::size_t next, double separation) const {
  const Curves& curves = a_.curves;
  const std::vector<double> first = curves.values_at(time, 0, stops_[next] - time);
  Stretch stretch{next, false, {time, time, {}, {}}};
  Stirring& stirring = stretch.stirring;
  std::vector<char> stirs(curves.count()), stirred(a_.rows() / 2);
  std::vector<double> spread(curves.count());
  std::vector<int> distance;
  const auto far = [&](int orbital) { return distance[orbital] > kDrift; };
  for (double panels = 0; next < stops_.size(); ++next) {
    poll_interrupt();
    std::vector<int> joining;
    for (int curve = 0; curve < curves.count(); ++curve) {
      if (stirs[curve] && stretch.local) continue;
      double least, greatest;
      curves.range(curve, stirring.to, stops_[next], least, greatest);
      spread[curve] = greatest - least;
      if (stirs[curve] || (least == first[curve] && greatest == first[curve])) continue;
      const std::vector<int>& own = orbitals_[curve];
      if (stretch.local && std::any_of(own.begin(), own.end(), far)) return stretch;
      joining.push_back(curve);
    }
    for (const int curve : joining) {
      stirs[curve] = true;
      stirring.curves.insert(
          std::upper_bound(stirring.curves.begin(), stirring.curves.end(), curve), curve);
      for (const int orbital : orbitals_[curve]) {
        if (!stirred[orbital]) stirring.orbitals.push_back(orbital);
        stirred[orbital] = true;
      }
    }
    stirring.to = stops_[stretch.last = next];
    if (2 * stirring.orbitals.size() > stirred.size()) {
      return {std::min(next + kUnseen, stops_.size() - 1), false, {}};
    }
    if (stretch.local) continue;
    panels += 1 + a_.norm_of_drives(spread) / separation;
    stretch.local = panels >= kLeastPanels && !stirring.orbitals.empty();
    if (stretch.local) distance = distances_from(a_, stirring.orbitals, kDrift);
  }
  return stretch;
}

}  // namespace hybraid
