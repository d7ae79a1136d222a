#include <atomic>
#include <vector>

#include "hybraid/execution/execution.hpp"
#include "support/check.hpp"

namespace {

using namespace hybraid;

[[noreturn]] void wait_for_interrupt() {
  for (;;) poll_interrupt();
}

TEST(each_task_runs_once_and_no_worker_has_two_at_a_time) {
  for (const int count : {0, 1, 2, 500}) {
    for (const int threads : {1, 3}) {
      std::vector<int> runs(count);
      std::vector<std::atomic<int>> busy(threads);
      parallel_for(count, threads, [&](int index, int worker) {
        CHECK(busy.at(worker)++ == 0);
        ++runs.at(index);
        --busy[worker];
      });
      CHECK(runs == std::vector(count, 1));
    }
  }
}

TEST(an_exception_on_another_thread_stops_the_rest_and_reaches_the_caller) {
  std::atomic<int> started{0};
  std::atomic<bool> thrown{false};
  CHECK_THROWS(parallel_for(3, 3, [&](int, int worker) {
    ++started;
    while (started < 3) continue;
    if (worker == 2) wait_for_interrupt();
    if (worker == 1) thrown = true, throw std::invalid_argument("a task");
  }));
  CHECK(thrown);
}

TEST(an_interrupt_asks_the_innermost_scope_and_stops_nested_workers) {
  const InterruptScope outer([] { throw std::invalid_argument("outer"); });
  {
    int asked = 0;
    const InterruptScope inner([&] { ++asked; });
    while (asked == 0) poll_interrupt();
  }
  CHECK_THROWS(parallel_for(
      2, 2, [](int, int) { parallel_for(2, 2, [](int, int) { wait_for_interrupt(); }); }));
}

TEST(subnormal_numbers_come_back_after_they_were_flushed) {
  volatile double least = 0x1p-1022;
  {
    const FlushSubnormals flush;
#ifdef HYBRAID_X86
    const volatile double half = least / 2;
    CHECK(half == 0);
#endif
  }
  CHECK(least / 2 > 0);
}

}  // namespace
