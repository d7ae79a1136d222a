#include "hybraid/spectrum/elimination_order.hpp"

#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>
#include <algorithm>
#include <numeric>
#include <utility>

#include "hybraid/execution/execution.hpp"

namespace hybraid {
namespace {

// A wire numbered along its length fills in next to nothing, and is read in order of memory.
bool is_narrow_band(const Generator& a) {
  std::size_t envelope = 0, bonds = 0;
  std::vector<int> seen(a.rows() / 2, -1);
  for (int orbital = 0; orbital < a.rows() / 2; ++orbital) {
    int first = orbital;
    a.for_each_neighbour(orbital, [&](int other) {
      first = std::min(first, other);
      bonds += other < orbital && std::exchange(seen[other], orbital) != orbital;
    });
    envelope += orbital - first;
  }
  return 4 * envelope <= 5 * bonds;
}

std::vector<int> fill_reducing_order(const Generator& a) {
  const int orbitals = a.rows() / 2;
  std::vector<int> order(orbitals);
  std::iota(order.begin(), order.end(), 0);
  if (is_narrow_band(a)) return order;

  Eigen::SparseMatrix<float> graph(orbitals, orbitals);
  std::vector<int> neighbours;
  for (int orbital = 0; orbital < orbitals; ++orbital) {
    neighbours.assign(1, orbital);
    a.for_each_neighbour(orbital, [&](int other) {
      if (other > orbital) neighbours.push_back(other);
    });
    std::sort(neighbours.begin(), neighbours.end());
    neighbours.erase(std::unique(neighbours.begin(), neighbours.end()), neighbours.end());
    graph.startVec(orbital);
    for (const int other : neighbours) graph.insertBack(other, orbital) = 1;
  }
  graph.finalize();
  Eigen::AMDOrdering<int>::PermutationType permutation;
  Eigen::AMDOrdering<int>()(graph.selfadjointView<Eigen::Lower>(), permutation);
  std::copy_n(permutation.indices().data(), orbitals, order.begin());
  return order;
}

}  // namespace

EliminationOrder::EliminationOrder(std::shared_ptr<const Generator> of,
                                   const std::function<void(std::size_t)>& admit)
    : generator(std::move(of)), orbital(fill_reducing_order(*generator)), step(orbital.size()) {
  const int steps = static_cast<int>(orbital.size());
  for (int k = 0; k < steps; ++k) step[orbital[k]] = k;

  // Step j updates step k if it lies on a path up the elimination tree from a neighbour of k.
  std::vector<int> parent(steps, -1), seen(steps);
  const auto for_each_update = [&](const auto& visit) {
    for (int k = 0; k < steps; ++k) {
      if (k % 256 == 0) poll_interrupt();
      seen[k] = k;
      generator->for_each_neighbour(orbital[k], [&](int other) {
        for (int j = step[other]; j < k && seen[j] != k; j = parent[j]) {
          if (parent[j] < 0) parent[j] = k;
          seen[j] = k;
          visit(j, k);
        }
      });
    }
  };
  later_start.assign(steps + 1, 0);
  earlier_start.assign(steps + 1, 0);
  double products = 0;
  for_each_update([&](int j, int k) {
    products += static_cast<double>(++later_start[j + 1]);
    ++earlier_start[k + 1];
  });
  std::partial_sum(later_start.begin(), later_start.end(), later_start.begin());
  std::partial_sum(earlier_start.begin(), earlier_start.end(), earlier_start.begin());
  const std::size_t blocks = later_start.back();
  solves_per_factorization = 1 + 2 * products / static_cast<double>(blocks + 1);
  if (admit) admit(blocks);

  later.resize(blocks);
  earlier.resize(blocks);
  std::vector<std::size_t> next = later_start;
  for_each_update([&](int j, int k) { later[next[j]++] = orbital[k]; });
  next = earlier_start;
  for (int j = 0; j < steps; ++j) {
    for (std::size_t e = later_start[j]; e < later_start[j + 1]; ++e) {
      HYBRAID_ASSERT_INDEX(step[later[e]], j + 1, steps);
      earlier[next[step[later[e]]]++] = j;
    }
  }
}

}  // namespace hybraid
