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

void turn_pairs(double* a, double* b, Index count, Index stride, double cosine, double sine) {
  for (Index e = 0; e < count * stride; e += stride) {
    const double first = a[e], second = b[e];
    a[e] = cosine * first + sine * second;
    b[e] = cosine * second - sine * first;
  }
}

void turn_rows(Matrix& a, Index i, Index j, double cosine, double sine) {
  turn_pairs(&a(i, 0), &a(j, 0), a.cols(), 1, cosine, sine);
}

void turn_columns(Matrix& a, Index i, Index j, double cosine, double sine) {
  turn_pairs(&a(0, i), &a(0, j), a.rows(), a.cols(), cosine, sine);
}

// basis^T square basis
Matrix in_basis(const Matrix& basis, const Matrix& square) {
  return overlap(basis, product(square, basis));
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
        const bool slight = std::abs(across) < 1e-8 * along;
        const double angle = 0.25 * (slight ? across / along : std::atan2(across, along));
        const double cosine = slight ? 1 : std::cos(angle), sine = slight ? angle : std::sin(angle);
        largest = std::max(largest, std::abs(angle));
        turn_rows(turn, i, j, cosine, sine);
        for (Matrix& a : operators) {
          turn_rows(a, i, j, cosine, sine);
          turn_columns(a, i, j, cosine, sine);
        }
      }
    }
  }
  return turn.transpose();
}

// Between sites, if they were evenly spread along a line. On a lattice this is too small.
double site_distance(const Matrix& positions) {
  const Matrix extent = positions.colwise().maxCoeff() - positions.colwise().minCoeff();
  return extent.norm() / static_cast<double>(positions.rows());
}

class Recorder {
 public:
  Recorder(const Matrix& positions, Index rows, Index modes, Survey& survey)
      : origin_(positions.colwise().mean()),
        places_(rows / 2, 2),
        signs_(random_columns(rows, 1, 2)),
        localizer_(Matrix::Identity(modes, modes)),
        resolution_(site_distance(positions) * kResolution),
        survey_(survey) {
    const Index per_site = places_.rows() / positions.rows();
    for (Index orbital = 0; orbital < places_.rows(); ++orbital) {
      places_.row(orbital) = positions.row(orbital / per_site) - origin_;
    }
  }

  void add(const Panel& panel) {
    window_ = panel.window;
    if (panel.joined) {
      repeat_node();
    } else {
      if (window_ && window_->start() != opened_) open_window();
      add(panel.start);
    }
    add(panel.middle);
    add(panel.stop);
    std::vector<Matrix> terms = panel.coupling_polynomial();
    for (std::size_t k = 0; window_ && k < terms.size(); ++k) {
      terms[k] = k == 0 ? window_->whole_couplings(terms[k])
                        : antisymmetric_part(window_->widened(terms[k]));
    }
    for (const Matrix& term : terms) append(survey_.polynomials, term);
    survey_.jump_loss += panel.start.jump_loss;
    survey_.local_panels += window_ != nullptr;
  }

 private:
  void add(const PathNode& node) {
    Coordinates operators, rates;
    for (int axis = 0; axis < 2; ++axis) {
      const Matrix& weighted = times_coordinate(node.frame, axis, window_);
      operators[axis] = overlap(node.frame, weighted);
      if (window_) operators[axis] = idle_[axis] + window_->widened(operators[axis]);
      operators[axis] = in_basis(localizer_, operators[axis]);
      rates[axis] = overlap(node.velocity, weighted);
    }
    transform(localizer_, diagonalize_jointly(operators, resolution_));
    // The node's own columns, in terms of the localized modes.
    const Matrix basis = window_ ? product(window_->shares(), localizer_) : localizer_;
    for (Matrix& rate : rates) rate = in_basis(basis, rate);
    const auto sizes = [&](const Matrix& tall) -> Matrix {
      const Matrix squares = basis.cwiseProduct(product(overlap(tall, tall), basis));
      return squares.colwise().sum().cwiseAbs().cwiseSqrt();
    };
    const Matrix correction = overlap(node.velocity, node.response);

    survey_.times.push_back(node.time);
    survey_.gaps.push_back(node.gap);
    survey_.tops.push_back(node.top);
    append(survey_.localizers, localizer_);
    append(survey_.berry, berry_matrix(operators, rates, node.velocity.norm()));
    append(survey_.corrections,
           antisymmetric_part(window_ ? window_->widened(correction) : correction));
    for (Index mode = 0; mode < localizer_.cols(); ++mode) {
      for (int axis = 0; axis < 2; ++axis) {
        survey_.centres.push_back(origin_(0, axis) + operators[axis](mode, mode));
      }
    }
    append(survey_.responses, sizes(node.response));
    append(survey_.speeds, sizes(node.velocity));
    append(survey_.sketches, product(sketch(node.response), basis));
  }

  void repeat_node() {
    const std::size_t nodes = survey_.times.size();
    for (std::vector<double>* values :
         {&survey_.times, &survey_.gaps, &survey_.tops, &survey_.localizers, &survey_.berry,
          &survey_.corrections, &survey_.centres, &survey_.responses, &survey_.speeds,
          &survey_.sketches}) {
      const std::size_t end = values->size(), length = end / nodes;
      values->resize(end + length);
      std::copy_n(values->data() + end - length, length, values->data() + end);
    }
  }

  void open_window() {
    opened_ = window_->start();
    const Matrix &whole = window_->first_whole_frame(), &own = window_->first_frame();
    for (int axis = 0; axis < 2; ++axis) {
      idle_[axis] = overlap(whole, times_coordinate(whole, axis, nullptr));
      idle_[axis] -= window_->widened(overlap(own, times_coordinate(own, axis, window_)));
    }
  }

  // It lasts until the next call.
  const Matrix& times_coordinate(const Matrix& tall, int axis, const Window* window) {
    weighted_.resize(tall.rows(), tall.cols());
    const Index width = 2 * tall.cols();
    for (Index orbital = 0; 2 * orbital < tall.rows(); ++orbital) {
      const double coordinate =
          places_(window ? window->whole_row(2 * orbital) / 2 : orbital, axis);
      for (Index e = orbital * width; e < (orbital + 1) * width; ++e) {
        weighted_.data()[e] = coordinate * tall.data()[e];
      }
    }
    return weighted_;
  }

  // Rows are added up with random signs. That is linear, and about keeps lengths and angles.
  Matrix sketch(const Matrix& tall) const {
    Matrix folded = Matrix::Zero(Survey::kSketchRows, tall.cols());
    for (Index own = 0; own < tall.rows(); ++own) {
      const Index row = window_ ? window_->whole_row(own) : own;
      const double sign = std::copysign(1.0, signs_(row, 0));
      for (Index mode = 0; mode < tall.cols(); ++mode) {
        folded(row % Survey::kSketchRows, mode) += sign * tall(own, mode);
      }
    }
    return folded;
  }

  // The frame is parallel, so W^T dW/dt is how fast the localizer turns as x and y change.
  Matrix berry_matrix(const Coordinates& operators, const Coordinates& rates, double speed) const {
    if (speed < 1e-150) return Matrix::Zero(localizer_.rows(), localizer_.cols());
    const double step = 1e-5 / speed;
    Coordinates before, after;
    for (int axis = 0; axis < 2; ++axis) {
      const Matrix& half = rates[axis];
      before[axis] = operators[axis] - step * (half + half.transpose());
      after[axis] = operators[axis] + step * (half + half.transpose());
    }
    const Matrix change =
        diagonalize_jointly(after, resolution_) - diagonalize_jointly(before, resolution_);
    return (change - change.transpose()) / (4 * step);
  }

  Matrix origin_, places_, signs_, localizer_, weighted_;
  double resolution_;
  Survey& survey_;
  const Window* window_ = nullptr;  // of the panel at hand
  double opened_ = -HUGE_VAL;       // the start of the last window
  Coordinates idle_;                // what that window leaves of x and y between the modes
};

}  // namespace

Survey survey_path(const EliminationOrder& plan, const Matrix& frame,
                   const std::vector<double>& times, const std::vector<double>& kept,
                   const Matrix& positions, double tolerance, bool local) {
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
  follow_path(plan, frame, times, {tolerance, true, local}, [&](const Panel& panel) {
    recorder.add(panel);
    if (reached < kept.size() && kept[reached] == panel.stop.time)
      keep(panel.stop.time, panel.last_frame());
  });
  if (reached < kept.size()) throw std::invalid_argument("the kept times must be among the times");
  return survey;
}

}  // namespace hybraid
