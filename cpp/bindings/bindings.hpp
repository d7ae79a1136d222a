// What every binding file shares.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>
#include <stdexcept>
#include <vector>

#include "hybraid/execution/execution.hpp"
#include "hybraid/stepping/tiling.hpp"

namespace hybraid::bindings {

namespace py = pybind11;

template <typename T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

// A binding file adds its topic to the module with `const Topic topic([](py::module_& m) {...});`.
// Topics with a lower rank bind first, so that later signatures can name their types.
struct Topic {
  explicit Topic(void (*bind)(py::module_&), int rank = 1);
};

// Releases the GIL, and lets Ctrl-C stop the work at its next poll_interrupt().
class Interruptible {
 public:
  Interruptible();

 private:
  py::gil_scoped_release release_;
  InterruptScope scope_;
};

inline void require(bool condition, const char* rule) {
  if (!condition) throw std::invalid_argument(rule);
}

// The error bounds of a run hold only there.
inline void require_within(const Itinerary& itinerary, double time) {
  require(itinerary.covers(time), "each time must lie within the run's itinerary");
}

template <typename T>
std::vector<T> to_vector(const Array<T>& array) {
  return std::vector<T>(array.data(), array.data() + array.size());
}

template <typename T>
Array<T> to_array(const std::vector<T>& values) {
  Array<T> array(static_cast<py::ssize_t>(values.size()));
  std::copy(values.begin(), values.end(), array.mutable_data());
  return array;
}

}  // namespace hybraid::bindings
