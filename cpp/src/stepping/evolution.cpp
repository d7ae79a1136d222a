#include "hybraid/stepping/evolution.hpp"

#include <stdexcept>

#include "hybraid/execution/execution.hpp"
#include "magnus.hpp"

namespace hybraid {
namespace {

constexpr double kWorkForThreads = 2e5;  // cells; about half a millisecond

Support support_of(const Stencil& stencil, const Field& field, double tolerance) {
  const double least = 1e-4 * tolerance * tolerance / stencil.slab_count();
  Support support{0, 0};
  for (int block = 0; block < field.blocks(); ++block) {
    for (int slab = 0; slab < stencil.slab_count(); ++slab) {
      if (field.weight(block, slab, slab + 1) <= least) continue;
      support.orbitals += stencil.slabs[slab + 1].position - stencil.slabs[slab].position;
      support.clumps += slab == 0 || field.weight(block, slab - 1, slab) <= least;
    }
  }
  const double blocks = std::max(1, field.blocks());
  return {support.orbitals / blocks, support.clumps / blocks};
}

}  // namespace

struct Evolution::Task {
  int block;
  std::pair<int, int> tile, patch;  // ranges of slabs
  double weight;
  double allowed;

  bool negligible() const { return std::sqrt(weight) <= allowed; }
};

struct Evolution::Worker {
  Worker(const Stencil& stencil, Method method)
      : patch(stencil), series(patch), magnus(patch, series, method == Method::lanczos) {}

  Patch patch;
  Series series;
  Magnus magnus;
};

Evolution::Evolution(std::shared_ptr<const Stencil> stencil, const Itinerary& itinerary,
                     Method method, const double* rows, int columns, double time, int halvings)
    : stencil_(std::move(stencil)),
      field_(*stencil_, rows, columns),
      tiling_(*stencil_, itinerary, field_.blocks(),
              support_of(*stencil_, field_, itinerary.tolerance)),
      method_(method),
      halvings_(halvings),
      time_(time),
      results_(new Cell[static_cast<std::size_t>(field_.blocks()) * stencil_->orbitals()]) {
  if (!std::isfinite(tiling_.bounds.norm * itinerary.length)) {
    throw std::invalid_argument("the norm times the duration must be finite; shorten the run");
  }
}

Evolution::~Evolution() = default;

void Evolution::restore(const double* rows, double time) {
  field_.read(rows);
  time_ = time;
}

// Tiles do not overlap, so their errors add in squares. Half goes by weight, and half evenly.
std::vector<Evolution::Task> Evolution::share_out(double leg) const {
  const int tiles = tiling_.tiles(), halo = tiling_.halo(leg, tiles);
  std::vector<Task> tasks(static_cast<std::size_t>(tiles) * field_.blocks());
  for (int block = 0; block < field_.blocks(); ++block) {
    Task* const own = &tasks[static_cast<std::size_t>(block) * tiles];
    double total = 0;
    for (int tile = 0; tile < tiles; ++tile) {
      const int first = tiling_.edges[tile], last = tiling_.edges[tile + 1];
      const std::pair<int, int> patch = stencil_->widened(first, last, halo);
      own[tile] = {block, {first, last}, patch, field_.weight(block, patch.first, patch.second), 0};
      total += own[tile].weight;
    }
    for (int tile = 0; tile < tiles && total > 0; ++tile) {
      const double share = (own[tile].weight / total + 1.0 / tiles) / 2;
      own[tile].allowed = tiling_.error_rate() * leg * std::sqrt(share);
    }
  }
  return tasks;
}

void Evolution::advance(double target, int threads) {
  if (target == time_) return;
  const double legs = std::ceil(std::abs(target - time_) / tiling_.longest_leg * (1 - 1e-9));
  const double end = legs <= 1 ? target : time_ + (target - time_) / legs;
  if (end == time_ || !std::isfinite(end)) {
    throw std::invalid_argument(
        "the times are too large to resolve the run in double precision; "
        "shift the origin of time to its start");
  }
  HYBRAID_ASSERT(tiling_.itinerary().covers(time_) && tiling_.itinerary().covers(target));
  const double leg = std::abs(end - time_);
  const std::vector<Task> tasks = share_out(leg);
  const auto position = [&](int slab) { return stencil_->slabs[slab].position; };
  const auto result = [&](const Task& task) {
    return &results_[static_cast<std::size_t>(task.block) * stencil_->orbitals() +
                     position(task.tile.first)];
  };
  std::vector<const Task*> active;
  double cells = 0;
  for (const Task& task : tasks) {
    if (task.negligible()) continue;
    active.push_back(&task);
    cells += position(task.patch.second) - position(task.patch.first);
  }
  const int count = static_cast<int>(active.size());
  threads =
      cells * (tiling_.bounds.norm * leg + 10) < kWorkForThreads ? 1 : std::min(threads, count);
  while (static_cast<int>(workers_.size()) < std::max(threads, 1)) {
    workers_.push_back(std::make_unique<Worker>(*stencil_, method_));
  }
  parallel_for(count, threads, [&](int index, int worker) {
    run(*active[index], *workers_[worker], end, result(*active[index]));
  });
  for (const Task& task : tasks) {
    field_.assign(task.block, task.tile.first, task.tile.second,
                  task.negligible() ? nullptr : result(task));
  }
  time_ = end;
}

void Evolution::run(const Task& task, Worker& worker, double end, Cell* result) {
  HYBRAID_ASSERT(task.patch.first <= task.tile.first && task.tile.second <= task.patch.second);
  const FlushSubnormals flush;
  worker.patch.cut(task.patch.first, task.patch.second);
  worker.series.prepare();
  const Cell* const start = field_.cells(task.block, task.patch.first);
  std::copy_n(start, worker.patch.size(), worker.series.state());
  if (method_ == Method::series) {
    worker.series.evolve(time_, end, task.allowed);
  } else if (halvings_ < 0) {
    worker.magnus.evolve(time_, end, task.allowed);
  } else {
    worker.magnus.run(time_, end, task.allowed, halvings_);
  }
  const auto in_patch = [&](int slab) {
    return worker.series.state() + (field_.cells(task.block, slab) - start);
  };
  std::copy(in_patch(task.tile.first), in_patch(task.tile.second), result);
}

}  // namespace hybraid
