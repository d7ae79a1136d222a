#include <map>

#include "bindings.hpp"

namespace hybraid::bindings {
namespace {

std::multimap<int, void (*)(py::module_&)>& topics() {
  static std::multimap<int, void (*)(py::module_&)> all;
  return all;
}

}  // namespace

Topic::Topic(void (*bind)(py::module_&), int rank) { topics().emplace(rank, bind); }

}  // namespace hybraid::bindings

PYBIND11_MODULE(_core, module) {
  module.doc() = "The compiled core of hybraid. Private.";
  for (const auto& topic : hybraid::bindings::topics()) topic.second(module);
}
