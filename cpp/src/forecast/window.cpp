#include "hybraid/forecast/window.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

#include "hybraid/algebra/small_matrices.hpp"

namespace hybraid {
namespace {

using Eigen::Index;

// A cut through a mode leaves it with a level inside the gap, which slows the walk. A window grows
// by up to half to cut no greater amplitudes than the first of these that it can.
constexpr double kCutAmplitudes[] = {0.01, 0.05, 0.25};
constexpr int kLayers = 2;  // kept beyond the last orbital that counts, since amplitudes have nodes

// The curves that do not stir become part of the constant entries.
std::shared_ptr<const Generator> cut_out(const Generator& a, const Stirring& stirring,
                                         const std::vector<int>& orbitals) {
  auto part = std::make_shared<Generator>();
  const Curves& curves = a.curves;
  const auto [early, late] = std::minmax(stirring.from, stirring.to);
  std::vector<int> own_curve(curves.count(), -1), own_orbital(a.rows() / 2, -1);
  part->curves.order = curves.order;
  for (const int curve : stirring.curves) {
    own_curve[curve] = part->curves.count();
    const Index first = curves.piece_at(curve, early, -1), last = curves.piece_at(curve, late) + 1;
    const auto copy = [&](std::vector<double>& to, const std::vector<double>& from, int width) {
      to.insert(to.end(), from.begin() + first * width, from.begin() + last * width);
    };
    copy(part->curves.knots, curves.knots, 1);
    copy(part->curves.coefficients, curves.coefficients, curves.order);
    part->curves.first_piece.push_back(static_cast<int>(part->curves.knots.size()));
  }
  for (std::size_t own = 0; own < orbitals.size(); ++own) {
    own_orbital[orbitals[own]] = static_cast<int>(own);
  }
  const std::vector<double> steady =
      curves.values_at(stirring.from, 0, stirring.to - stirring.from);
  auto term = a.terms.begin();
  for (const int orbital : orbitals) {
    for (const int row : {2 * orbital, 2 * orbital + 1}) {
      for (int slot = a.row_start[row]; slot < a.row_start[row + 1]; ++slot) {
        const int other = own_orbital[a.column[slot] / 2];
        if (other < 0) continue;
        double base = a.base[slot];
        for (; term != a.terms.end() && term->slot <= slot; ++term) {
          if (term->slot < slot) continue;
          if (own_curve[term->curve] < 0) {
            base += term->weight * steady[term->curve];
          } else {
            part->terms.push_back(
                {static_cast<int>(part->base.size()), own_curve[term->curve], term->weight});
          }
        }
        part->column.push_back(2 * other + a.column[slot] % 2);
        part->base.push_back(base);
      }
      part->row_start.push_back(static_cast<int>(part->base.size()));
    }
  }
  return part;
}

// The stirred orbitals and those that count and connect to them, ascending.
template <typename Counts>
std::vector<int> spread(const Generator& a, const std::vector<int>& stirred,
                        const std::vector<int>& distance, const Counts& counts) {
  // A layer is cut whole: half of a site could bind a level of its own.
  std::vector<int> layers(distance.size(), -1), queue = stirred;
  for (const int orbital : queue) layers[orbital] = kLayers;
  for (std::size_t next = 0; next < queue.size(); ++next) {
    const int orbital = queue[next];
    a.for_each_neighbour(orbital, [&](int other) {
      if (layers[other] == kLayers) return;
      int left = layers[orbital] - (distance[other] > distance[orbital]);
      if (left >= 0 && counts(other)) left = kLayers;
      if (left <= layers[other]) return;
      layers[other] = left;
      queue.push_back(other);
    });
  }
  std::sort(queue.begin(), queue.end());
  queue.erase(std::unique(queue.begin(), queue.end()), queue.end());
  return queue;
}

}  // namespace

std::vector<int> distances_from(const Generator& a, const std::vector<int>& orbitals, int most) {
  std::vector<int> distance(a.rows() / 2, most + 1), queue = orbitals;
  for (const int orbital : orbitals) distance[orbital] = 0;
  for (std::size_t next = 0; next < queue.size(); ++next) {
    const int further = distance[queue[next]] + 1;
    a.for_each_neighbour(queue[next], [&](int other) {
      if (distance[other] <= further) return;
      distance[other] = further;
      queue.push_back(other);
    });
  }
  return distance;
}

// Whatever the drives do to a low level is the response of the first Hamiltonian to a force on the
// stirred orbitals, and so has no longer tails than the response to a random one.
std::vector<int> Window::reach(const Generator& a, const LowSpaceSolver& whole, const Matrix& frame,
                               const Stirring& stirring, double threshold) {
  const Matrix force = random_columns(2 * static_cast<Index>(stirring.orbitals.size()), 2, 3);
  Matrix response = Matrix::Zero(a.rows(), 2);
  for (Index row = 0; row < force.rows(); ++row) {
    response.row(2 * stirring.orbitals[row / 2] + row % 2) = force.row(row);
  }
  whole.invert_bulk(frame, response);
  const double least = threshold * response.cwiseAbs().maxCoeff();
  const std::vector<int> distance = distances_from(a, stirring.orbitals, a.rows());
  const auto cutting = [&](double amplitude) {
    return spread(a, stirring.orbitals, distance, [&](int orbital) {
      return response.middleRows(2 * orbital, 2).cwiseAbs().maxCoeff() > least ||
             frame.middleRows(2 * orbital, 2).cwiseAbs().maxCoeff() > amplitude;
    });
  };
  std::vector<int> needed = cutting(1);
  for (const double amplitude : kCutAmplitudes) {
    std::vector<int> wider = cutting(amplitude);
    if (2 * wider.size() <= 3 * needed.size()) return wider;
  }
  return needed;
}

Window::Window(const Generator& whole, const Stirring& stirring, std::vector<int> orbitals)
    : orbitals_(std::move(orbitals)),
      plan_(cut_out(whole, stirring, orbitals_)),
      time_(stirring.from),
      direction_(stirring.to < stirring.from ? -1 : 1) {}

int Window::modes_below(double energy) const {
  Snapshot a(*plan_.generator);
  const double unit = a.load(time_, direction_);
  return 2 * LevelCounter(plan_).levels_below(a, energy / unit);
}

bool Window::attach(int modes, const Matrix& frame, const Matrix& couplings) {
  LowSpace space = find_low_space(plan_, time_, modes, direction_);
  if (!space.isolated) return false;
  first_ = std::move(space.frame);
  first_couplings_ = std::move(space.couplings);
  origin_ = frame;
  origin_couplings_ = couplings;
  Matrix inside(first_.rows(), frame.cols());
  for (Index row = 0; row < inside.rows(); ++row) inside.row(row) = frame.row(whole_row(row));
  shares_ = overlap(first_, inside);
  return true;
}

Matrix Window::widened(const Matrix& square) const {
  return overlap(shares_, product(square, shares_));
}

Matrix Window::whole_couplings(const Matrix& couplings) const {
  return origin_couplings_ + antisymmetric_part(widened(couplings - first_couplings_));
}

void Window::add_rows(Matrix& whole, const Matrix& own) const {
  for (Index row = 0; row < own.rows(); ++row) whole.row(whole_row(row)) += own.row(row);
}

Matrix Window::whole_frame(const Matrix& frame) const {
  Matrix whole = origin_;
  add_rows(whole, product(frame - first_, shares_));
  return whole;
}

double Window::residual(const Snapshot& a, double unit, const Matrix& frame,
                        const Matrix& couplings) {
  Matrix mixtures(origin_.cols(), 2), pushed;
  const Matrix weights = std::sqrt(3.0) * random_columns(origin_.cols(), 1, ++probes_);
  mixtures << weights, product(whole_couplings(couplings), weights);
  Matrix mixed = product(origin_, mixtures);
  add_rows(mixed, product(frame - first_, product(shares_, mixtures)));
  a.apply(mixed.col(0), pushed);
  return (unit * pushed - mixed.col(1)).norm();
}

}  // namespace hybraid
