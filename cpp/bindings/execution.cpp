#include <atomic>
#include <memory>

#include "bindings.hpp"
#include "hybraid/execution/simd.hpp"

namespace hybraid::bindings {
namespace {

// Python delivers signals to its main thread alone, which passes them on through this flag.
struct Cancellation {
  std::atomic<bool> requested{false};
};

thread_local std::shared_ptr<Cancellation> watched;

void check_interrupt() {
  if (watched) {
    if (watched->requested) throw std::runtime_error("cancelled");
    return;
  }
  const py::gil_scoped_acquire gil;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

const Topic topic([](py::module_& m) {
  py::class_<Cancellation, std::shared_ptr<Cancellation>>(m, "Cancellation")
      .def(py::init<>())
      .def("request", [](Cancellation& self) { self.requested = true; })
      .def("watch", [](std::shared_ptr<Cancellation> self) { watched = std::move(self); });

  m.def("supported_simd", [] { return static_cast<int>(supported_simd()); });
  m.def("active_simd", [] { return static_cast<int>(active_simd()); });
  m.def(
      "cap_simd", [](int level) { cap_simd(static_cast<Simd>(std::clamp(level, 0, 2))); },
      py::arg("level"));
});

}  // namespace

Interruptible::Interruptible() : scope_(check_interrupt) {}

}  // namespace hybraid::bindings
