// How long work runs: on which threads, and how it is interrupted.
#pragma once

#include <functional>

namespace hybraid {

// While it lives, poll_interrupt() on this thread calls `check`, which stops the work by throwing.
// Scopes nest, and only the innermost is asked.
class InterruptScope {
 public:
  explicit InterruptScope(std::function<void()> check);
  ~InterruptScope();
  InterruptScope(const InterruptScope&) = delete;
  InterruptScope& operator=(const InterruptScope&) = delete;

 private:
  friend void poll_interrupt();
  std::function<void()> check_;
  InterruptScope* outer_;
  double next_check_;
};

// Call this at least every 0.1 s of work. It costs one reading of the clock.
void poll_interrupt();

// Calls task(index, worker) for each index below count, with worker < threads. The first exception
// stops all workers and is rethrown. No thread outlives the call, so a later fork is safe.
void parallel_for(int count, int threads, const std::function<void(int, int)>& task);

// While it lives, this thread treats subnormal numbers as zero. The tails of localized modes are
// full of them, and many CPUs compute with them a hundred times more slowly.
class FlushSubnormals {
 public:
  FlushSubnormals();
  ~FlushSubnormals();
  FlushSubnormals(const FlushSubnormals&) = delete;
  FlushSubnormals& operator=(const FlushSubnormals&) = delete;

 private:
  [[maybe_unused]] unsigned saved_ = 0;
};

}  // namespace hybraid
