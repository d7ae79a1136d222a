#include "frozen.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace hybraid {
namespace {

// On [0, 1], t^k differs from its interpolant by at most (k choose 8) times the nodes' product.
double misfit(const double* taylor, int degree, double length) {
  if (degree < kStages) return 0;
  double factor = length, sum = 0;
  for (const double node : kRadau.nodes.value) factor *= node * length;
  for (int k = kStages; k <= degree; ++k) {
    sum += factor * std::abs(taylor[k]);
    factor *= length * (k + 1) / (k + 1 - kStages);
  }
  return sum;
}

}  // namespace

Frozen::Frozen(const JointTree& tree)
    : blocks(tree.block_entries),
      tree_(tree),
      generator_(*tree.generator),
      piece_(generator_.curves.count()),
      rank_(piece_.size()),
      mean_(piece_.size()),
      source_of_(generator_.rows(), -1) {
  const int terms = static_cast<int>(generator_.terms.size());
  for (int row = 0, term = 0; row < generator_.rows(); ++row) {
    for (int slot = generator_.row_start[row]; slot < generator_.row_start[row + 1]; ++slot) {
      blocks[tree.block_entry(row, slot)] = generator_.base[slot];
      const int first = term;
      while (term < terms && generator_.terms[term].slot == slot) ++term;
      if (term > first) driven_.push_back({row, slot, first, term});
    }
  }
}

int Frozen::depth_of(const Driven& driven) const {
  return 1 + std::max(place_[tree_.joint_of[driven.row / 2]],
                      place_[tree_.joint_of[generator_.column[driven.slot] / 2]]);
}

double Frozen::seek(double time, double direction, bool afresh) {
  HYBRAID_ASSERT(std::abs(direction) == 1 && (afresh || !joints.empty()));
  const Curves& curves = generator_.curves;
  double nearest = std::numeric_limits<double>::infinity();
  changing_.clear();
  for (int curve = 0; curve < curves.count(); ++curve) {
    const int piece = piece_[curve] = curves.piece_at(curve, time, direction);
    const int knot = direction > 0 ? piece + 1 : piece;
    if (knot > curves.first_piece[curve] && knot < curves.first_piece[curve + 1]) {
      nearest = std::min(nearest, direction * curves.knots[knot]);
    }
    mean_[curve] = curves.coefficients[static_cast<std::size_t>(piece) * curves.order];
    rank_[curve] = curves.degree(piece) > 0 ? static_cast<int>(changing_.size()) : -1;
    if (rank_[curve] >= 0) changing_.push_back(curve);
  }
  deviation_.resize(changing_.size());
  misfit_.resize(changing_.size());
  live_.clear();
  for (int index = 0; index < static_cast<int>(driven_.size()); ++index) {
    const Driven& driven = driven_[index];
    double value = generator_.base[driven.slot];
    bool changes = false;
    for (int t = driven.first_term; t < driven.last_term; ++t) {
      value += generator_.terms[t].weight * mean_[generator_.terms[t].curve];
      changes = changes || rank_[generator_.terms[t].curve] >= 0;
    }
    const std::size_t entry = tree_.block_entry(driven.row, driven.slot);
    if (changes) {
      live_.push_back({entry, index});
    } else if (blocks[entry] != value) {
      blocks[entry] = value;
      if (!afresh) stale = std::max(stale, depth_of(driven));
    }
  }
  if (afresh) {
    const int row = live_.empty() ? 0 : driven_[live_[live_.size() / 2].driven].row;
    tree_.hang_from(tree_.joint_of[row / 2], joints, place_);
    stale = tree_.joint_count();
  }
  list_variations();
  return direction * nearest;
}

void Frozen::list_variations() {
  for (int at = 0; at < std::max(hot, stale); ++at) joints[at].forcing = -1;
  variations.resize(live_.size());
  sources.clear();
  hot = forced_rows = 0;
  const auto own_row = [&](int row) { return 2 * tree_.position[row / 2] + row % 2; };
  for (std::size_t e = 0; e < live_.size(); ++e) {
    const Driven& driven = driven_[live_[e].driven];
    hot = std::max(hot, depth_of(driven));
    Joint& joint = joints[place_[tree_.joint_of[driven.row / 2]]];
    if (joint.forcing < 0) {
      joint.forcing = forced_rows;
      forced_rows += joint.size;
    }
    const int source = own_row(generator_.column[driven.slot]);
    if (source_of_[source] < 0) {
      source_of_[source] = static_cast<int>(sources.size());
      sources.push_back(source);
    }
    variations[e].target = joint.forcing + own_row(driven.row) - joint.row;
    variations[e].source = source_of_[source];
    HYBRAID_ASSERT_INDEX(variations[e].target, joint.forcing, joint.forcing + joint.size);
  }
  for (const int source : sources) source_of_[source] = -1;
}

double Frozen::freeze(double time, double length) {
  HYBRAID_ASSERT(!joints.empty() && std::isfinite(time + length));
  const Curves& curves = generator_.curves;
  for (std::size_t c = 0; c < changing_.size(); ++c) {
    const int curve = changing_[c];
    double taylor[Curves::kMaxOrder], rise[kStages] = {}, mean = 0;
    curves.expand(piece_[curve], time, taylor);
    for (int k = curves.degree(piece_[curve]); k >= 1; --k) {
      for (int i = 0; i < kStages; ++i) {
        rise[i] = (rise[i] + taylor[k]) * (length * kRadau.nodes.value[i]);
      }
    }
    for (int i = 0; i < kStages; ++i) mean += kRadau.weights.value[i] * rise[i];
    for (int i = 0; i < kStages; ++i) deviation_[c].value[i] = length * (rise[i] - mean);
    mean_[curve] = taylor[0] + mean;
    misfit_[c] = misfit(taylor, curves.degree(piece_[curve]), std::abs(length));
  }
  double worst = 0, in_row = 0;
  for (std::size_t e = 0; e < live_.size(); ++e) {
    const Driven& driven = driven_[live_[e].driven];
    double value = generator_.base[driven.slot];
    Staged sum{};
    if (e > 0 && driven_[live_[e - 1].driven].row != driven.row) in_row = 0;
    for (int t = driven.first_term; t < driven.last_term; ++t) {
      const Generator::Term& term = generator_.terms[t];
      value += term.weight * mean_[term.curve];
      if (rank_[term.curve] < 0) continue;
      worst = std::max(worst, in_row += std::abs(term.weight) * misfit_[rank_[term.curve]]);
      const Staged& deviation = deviation_[rank_[term.curve]];
      for (int i = 0; i < kStages; ++i) sum.value[i] += term.weight * deviation.value[i];
    }
    blocks[live_[e].entry] = value;
    variations[e].value = sum;
  }
  stale = std::max(stale, hot);
  return worst;
}

}  // namespace hybraid
