// Solving dv/dt = A(t) v for real columns of norm at most 1.
#pragma once

#include <memory>
#include <vector>

#include "hybraid/stepping/field.hpp"
#include "hybraid/stepping/tiling.hpp"

namespace hybraid {

enum class Method { series, chebyshev, lanczos };  // the last two within the Magnus method

// The field is the state at time(), also after an exception: a leg writes it only once all its
// tiles are done. All times lie within the itinerary. One thread at a time may call it.
class Evolution {
 public:
  // `halvings` >= 0 fixes the Magnus steps, in place of error control.
  Evolution(std::shared_ptr<const Stencil> stencil, const Itinerary& itinerary, Method method,
            const double* rows, int columns, double time, int halvings = -1);
  ~Evolution();

  // Goes one leg towards `target`.
  void advance(double target, int threads);

  // Jumps to a state that a run with the same start has reached. It then goes on bit for bit, as
  // the end of a leg depends only on its start and the target.
  void restore(const double* rows, double time);

  double time() const { return time_; }
  int rows() const { return 2 * stencil_->orbitals(); }
  const Field& field() const { return field_; }
  long confined_legs() const { return confined_legs_; }
  const Tiling& tiling() const { return tiling_; }

 private:
  struct Task;
  struct Worker;

  double end_of_leg(double target, double longest) const;
  int hire(int threads, int tasks, double work);
  bool advance_confined(double target, int threads, double cells_in_tiles);
  std::vector<Task> share_out(double leg) const;
  void run(const Task& task, Worker& worker, double end, Cell* result);

  std::shared_ptr<const Stencil> stencil_;
  Field field_;
  Tiling tiling_;
  Method method_;
  int halvings_;
  double time_;
  long confined_legs_ = 0;
  std::vector<std::unique_ptr<Worker>> workers_;
  std::unique_ptr<Cell[]> results_;  // held back while other tiles still read the field
};

}  // namespace hybraid
