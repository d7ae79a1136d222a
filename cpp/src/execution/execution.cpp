#include "hybraid/execution/execution.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>
#include <future>
#include <mutex>
#include <system_error>
#include <utility>
#include <vector>

#include "hybraid/execution/assertion.hpp"

#ifdef HYBRAID_X86
#include <xmmintrin.h>
#endif

namespace hybraid {
namespace {

constexpr double kCheckInterval = 0.05;  // seconds

thread_local InterruptScope* innermost = nullptr;

double now() {
  const auto elapsed = std::chrono::steady_clock::now().time_since_epoch();
  return std::chrono::duration<double>(elapsed).count();
}

struct Abandoned {};

}  // namespace

InterruptScope::InterruptScope(std::function<void()> check)
    : check_(std::move(check)), outer_(innermost), next_check_(now() + kCheckInterval) {
  innermost = this;
}

InterruptScope::~InterruptScope() {
  HYBRAID_ASSERT(innermost == this);
  innermost = outer_;
}

void poll_interrupt() {
  InterruptScope* scope = innermost;
  if (scope == nullptr || now() < scope->next_check_) return;
  scope->check_();
  scope->next_check_ = now() + kCheckInterval;
}

void parallel_for(int count, int threads, const std::function<void(int, int)>& task) {
  HYBRAID_ASSERT(count >= 0);
  std::atomic<int> next{0};
  std::atomic<bool> failed{false};
  std::exception_ptr failure;
  const auto guarded = [&](const auto& work) {
    try {
      work();
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
  };
  const auto drain = [&](int worker) {
    guarded([&] {
      for (int index = next++; index < count && !failed; index = next++) {
        poll_interrupt();
        task(index, worker);
      }
    });
  };

  std::vector<std::future<void>> workers;
  try {
    for (int worker = 1; worker < std::min(threads, count); ++worker) {
      workers.push_back(std::async(std::launch::async, [&, worker] {
        const InterruptScope scope([&] {
          if (failed) throw Abandoned{};
        });
        drain(worker);
      }));
    }
  } catch (const std::system_error&) {
    // The system has no more threads to give; those that started do all the work.
  }
  drain(0);
  for (auto& worker : workers) {
    while (worker.wait_for(std::chrono::milliseconds(20)) != std::future_status::ready) {
      if (!failed) guarded(poll_interrupt);
    }
  }
  if (failure) std::rethrow_exception(failure);
}

#ifdef HYBRAID_X86
FlushSubnormals::FlushSubnormals() : saved_(_mm_getcsr()) { _mm_setcsr(saved_ | 0x8040u); }
FlushSubnormals::~FlushSubnormals() { _mm_setcsr(saved_); }
#else
FlushSubnormals::FlushSubnormals() {}
FlushSubnormals::~FlushSubnormals() {}
#endif

}  // namespace hybraid
