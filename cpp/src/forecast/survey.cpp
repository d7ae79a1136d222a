#include "hybraid/forecast/survey.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <stdexcept>

#include "hybraid/algebra/small_matrices.hpp"

namespace hybraid {
namespace {

using Eigen::Index;
using Coordinates = std::array<Matrix, 2>;  // the operators x and y between the modes

constexpr double kResolution = 0.05;  // of the distance between sites

void append(std::vector<double>& to, const Matrix& matrix) {
  to.insert(to.end(), matrix.data(), matrix.data() + matrix.size());
}

void turn_columns(Matrix& a, Index i, Index j, double cosine, double sine) {
  for (Index row = 0; row < a.rows(); ++row) {
    const double first = a(row, i), second = a(row, j);
    a(row, i) = cosine * first + sine * second;
    a(row, j) = cosine * second - sine * first;
  }
}

// Jacobi's rotations, each the least that makes a pair most diagonal in x and y together. Returns
// their product. Being small, they keep every label and sign, also where two modes share an x.
// Modes within `resolution` of one place stay as they are: the frame's error would mix them.
Matrix diagonalize_jointly(Coordinates& operators, double resolution) {
  const Index modes = operators[0].rows();
  Matrix turn = Matrix::Identity(modes, modes);
  double largest = 1;
  for (int sweep = 0; sweep < 100 && largest > 1e-13; ++sweep) {
    largest = 0;
    for (Index i = 0; i < modes; ++i) {
      for (Index j = i + 1; j < modes; ++j) {
        double along = 0, across = 0, distance = 0;
        for (const Matrix& a : operators) {
          const double apart = a(i, i) - a(j, j), mixed = a(i, j) + a(j, i);
          along += apart * apart - mixed * mixed;
          across += 2 * apart * mixed;
          distance += apart * apart + mixed * mixed;
        }
        if (distance <= resolution * resolution || std::abs(across) <= 1e-16 * along) continue;
        const double angle = 0.25 * std::atan2(across, along);
        const double cosine = std::cos(angle), sine = std::sin(angle);
        largest = std::max(largest, std::abs(angle));
        turn_columns(turn, i, j, cosine, sine);
        for (Matrix& a : operators) {
          turn_columns(a, i, j, cosine, sine);
          a.transposeInPlace();
          turn_columns(a, i, j, cosine, sine);
        }
      }
    }
  }
  return turn;
}

// Between sites, if they were evenly spread along a line. On a lattice this is too small.
double site_distance(const Matrix& positions) {
  const Matrix extent = positions.colwise().maxCoeff() - positions.colwise().minCoeff();
  return extent.norm() / static_cast<double>(positions.rows());
}

class Recorder {
 public:
  Recorder(const Matrix& positions, Index rows, Index modes, Survey& survey)
      : positions_(positions),
        origin_(positions.colwise().mean()),
        signs_(random_columns(rows, 1, 2)),
        localizer_(Matrix::Identity(modes, modes)),
        resolution_(site_distance(positions) * kResolution),
        survey_(survey) {}

  void add(const PathNode& node) {
    Coordinates operators, rates;
    const Index sites = positions_.rows(), width = node.frame.size() / sites;
    HYBRAID_ASSERT(sites * width == node.frame.size());
    weighted_.resize(node.frame.rows(), node.frame.cols());
    for (int axis = 0; axis < 2; ++axis) {
      for (Index site = 0; site < sites; ++site) {
        const double coordinate = positions_(site, axis) - origin_(0, axis);
        for (Index e = site * width; e < (site + 1) * width; ++e) {
          weighted_.data()[e] = coordinate * node.frame.data()[e];
        }
      }
      operators[axis] = localized(overlap(node.frame, weighted_));
      rates[axis] = overlap(node.velocity, weighted_);
    }
    transform(localizer_, diagonalize_jointly(operators, resolution_));

    survey_.times.push_back(node.time);
    survey_.gaps.push_back(node.gap);
    survey_.tops.push_back(node.top);
    append(survey_.localizers, localizer_);
    append(survey_.berry, berry_matrix(operators, rates, node.velocity.norm()));
    append(survey_.corrections, antisymmetric_part(overlap(node.velocity, node.response)));
    for (Index mode = 0; mode < localizer_.cols(); ++mode) {
      for (int axis = 0; axis < 2; ++axis) {
        survey_.centres.push_back(origin_(0, axis) + operators[axis](mode, mode));
      }
    }
    append(survey_.responses, sizes(node.response));
    append(survey_.speeds, sizes(node.velocity));
    append(survey_.sketches, sketch(node.response));
  }

 private:
  Matrix localized(Matrix square) const {
    transform(square, localizer_);
    return overlap(localizer_, square);
  }

  // Rows are added up with random signs. That is linear, and about keeps lengths and angles.
  Matrix sketch(const Matrix& tall) const {
    Matrix folded = Matrix::Zero(Survey::kSketchRows, tall.cols());
    for (Index row = 0; row < tall.rows(); ++row) {
      const double sign = std::copysign(1.0, signs_(row, 0));
      for (Index mode = 0; mode < tall.cols(); ++mode) {
        folded(row % Survey::kSketchRows, mode) += sign * tall(row, mode);
      }
    }
    transform(folded, localizer_);
    return folded;
  }

  Matrix sizes(const Matrix& tall) const {
    return localized(overlap(tall, tall)).diagonal().cwiseAbs().cwiseSqrt();
  }

  // The frame is parallel, so W^T dW/dt is how fast the localizer turns as x and y change.
  Matrix berry_matrix(const Coordinates& operators, const Coordinates& rates, double speed) const {
    if (speed < 1e-150) return Matrix::Zero(localizer_.rows(), localizer_.cols());
    const double step = 1e-5 / speed;
    Coordinates before, after;
    for (int axis = 0; axis < 2; ++axis) {
      const Matrix half = localized(rates[axis]);
      before[axis] = operators[axis] - step * (half + half.transpose());
      after[axis] = operators[axis] + step * (half + half.transpose());
    }
    const Matrix change =
        diagonalize_jointly(after, resolution_) - diagonalize_jointly(before, resolution_);
    return (change - change.transpose()) / (4 * step);
  }

  const Matrix& positions_;
  Matrix origin_, signs_, localizer_, weighted_;
  double resolution_;
  Survey& survey_;
};

}  // namespace

Survey survey_path(const EliminationOrder& plan, const Matrix& frame,
                   const std::vector<double>& times, const std::vector<double>& kept,
                   const Matrix& positions, double tolerance) {
  if (positions.cols() != 2 || positions.rows() < 1 || frame.rows() % (2 * positions.rows()) != 0) {
    throw std::invalid_argument("positions must hold an x and a y for each site");
  }
  Survey survey;
  Recorder recorder(positions, frame.rows(), frame.cols(), survey);
  std::size_t reached = 0;
  const auto keep = [&](double time, const Matrix& current) {
    for (; reached < kept.size() && kept[reached] == time; ++reached) {
      append(survey.frames, current);
    }
  };
  survey.frames.reserve(kept.size() * frame.size());
  if (!times.empty()) keep(times.front(), frame);
  follow_path(plan, frame, times, {tolerance, true}, [&](const Panel& panel) {
    for (const PathNode* node : {&panel.start, &panel.middle, &panel.stop}) recorder.add(*node);
    for (const Matrix& term : panel.coupling_polynomial()) append(survey.polynomials, term);
    survey.jump_loss += panel.start.jump_loss;
    keep(panel.stop.time, panel.stop.frame);
  });
  if (reached < kept.size()) throw std::invalid_argument("the kept times must be among the times");
  return survey;
}

}  // namespace hybraid
