#include "layout.hpp"

#include <algorithm>

namespace hybraid {
namespace {

constexpr int kOneCell = 2 * kBlockColumns;
constexpr int kLongestRun = 72;

int kind_of(const Run& run) { return run.chained ? run.straight / 2 : 2; }

}  // namespace

void Layout::arrange(const Stencil& stencil, const Stencil::Slab& first,
                     const Stencil::Slab& last) {
  int counts[3] = {};
  for (int r = first.run; r < last.run; ++r) {
    counts[kind_of(stencil.runs[r])] += stencil.runs[r].orbitals;
  }
  int next[3] = {0, counts[0], counts[0] + counts[1]};
  const std::size_t plain_links = std::size_t{3} * counts[0];
  runs_ = {{counts[0], 2, 0, true, 0, 0}, {counts[1], 2, 2, true, counts[0], plain_links}};
  link_pairs_.assign(plain_links + std::size_t{5} * counts[1], kNoPair);
  places_.clear();
  for (int r = first.run; r < last.run; ++r) {
    int& place = next[kind_of(stencil.runs[r])];
    for (int j = 0; j < stencil.runs[r].orbitals; ++j) places_.push_back(place++);
  }
  offsets_.clear();
  jumps_.clear();
  for (std::vector<int>& border : borders_) border.clear();
  std::size_t offset = 0;
  for (int r = first.run, position = 0; r < last.run; ++r) {
    const Run& run = stencil.runs[r];
    for (int j = 0; j < run.orbitals; ++j, ++position, offset += run.crossed + run.straight) {
      const int* offsets = stencil.offsets.data() + first.offset + offset;
      run.chained ? add_link(run, position, offsets, offset + position)
                  : add_other(run, position, offsets, offset + position);
    }
  }
  // In pieces, which the kernel takes to and fro.
  const Run chains[] = {runs_[0], runs_[1]};
  runs_.erase(runs_.begin(), runs_.begin() + 2);
  for (const Run& chain : chains) {
    for (int done = 0; done < chain.orbitals; done += kLongestRun) {
      runs_.push_back({std::min(kLongestRun, chain.orbitals - done), 2, chain.straight, true,
                       chain.position + done,
                       chain.pair + (std::size_t{3} + chain.straight) * done});
    }
  }
}

// The place that a bond leads to.
int Layout::reach(int position, int offset) {
  const int other = position + offset / kOneCell;
  if (other >= 0 && other < size()) return places_[other];
  std::vector<int>& border = borders_[other >= 0];
  if (border.empty() || border.back() != places_[position]) border.push_back(places_[position]);
  return -1;
}

void Layout::add_link(const Run& shape, int position, const int* offsets, std::ptrdiff_t pair) {
  const Run& run = runs_[kind_of(shape)];
  const int row = places_[position];
  const std::size_t own = run.pair + (std::size_t{3} + run.straight) * (row - run.position);
  link_pairs_[own] = pair;
  for (int e = 0; e < 2; ++e) {
    HYBRAID_ASSERT(shape.straight == 0 || offsets[e] == offsets[e + 2]);
    const int source = reach(position, offsets[e]);
    if (source < 0 || source == row) continue;
    const std::ptrdiff_t crossed = pair + 1 + e, straight = run.straight ? crossed + 2 : kNoPair;
    if (source == row - 1 || source == row + 1) {
      link_pairs_[own + 1 + (source > row)] = crossed;
      if (run.straight) link_pairs_[own + 3 + (source > row)] = straight;
    } else {
      jumps_.push_back({row, source});
      link_pairs_.insert(link_pairs_.end(), {crossed, straight});
    }
  }
}

void Layout::add_other(const Run& shape, int position, const int* offsets, std::ptrdiff_t pair) {
  const int row = places_[position], width = shape.crossed + shape.straight;
  const Run& before = runs_.back();
  if (!same_shape(before, shape) ||
      before.pair + (std::size_t{1} + width) * before.orbitals != static_cast<std::size_t>(pair)) {
    runs_.push_back({0, shape.crossed, shape.straight, false, row, static_cast<std::size_t>(pair),
                     offsets_.size()});
  }
  ++runs_.back().orbitals;
  for (int e = 0; e < width; ++e)
    offsets_.push_back((reach(position, offsets[e]) - row) * kOneCell);
}

Pass Layout::pass(const std::vector<Pair>& pairs, double scale) {
  links_.resize(link_pairs_.size());
  for (std::size_t k = 0; k < links_.size(); ++k) {
    const Pair pair = link_pairs_[k] == kNoPair ? Pair{} : pairs[link_pairs_[k]];
    links_[k] = {scale * pair[1], scale * pair[0]};
  }
  Pass result{};
  result.runs = runs_.data();
  result.run_count = runs_.size();
  result.pairs = reinterpret_cast<const double*>(pairs.data());
  result.offsets = offsets_.data();
  result.scale = scale;
  result.links = reinterpret_cast<const double*>(links_.data());
  result.jump_links = result.links + 2 * (links_.size() - 2 * jumps_.size());
  result.jumps = jumps_.data();
  result.jump_count = jumps_.size();
  return result;
}

}  // namespace hybraid
