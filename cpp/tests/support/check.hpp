// The little that the C++ tests need: TEST(name) { CHECK(condition); }
#pragma once

#include <stdexcept>
#include <string>
#include <vector>

namespace check {

struct Case {
  const char* name;
  void (*body)();
};

inline std::vector<Case>& cases() {
  static std::vector<Case> all;
  return all;
}

}  // namespace check

#define TEST(name)                                                                  \
  static void name();                                                               \
  static const bool name##_added = (check::cases().push_back({#name, name}), true); \
  static void name()

#define CHECK(...) \
  ((__VA_ARGS__) ? void() : throw std::logic_error(std::to_string(__LINE__) + ": " #__VA_ARGS__))

// The expression must refuse its input.
#define CHECK_THROWS(...)                                                      \
  do {                                                                         \
    try {                                                                      \
      __VA_ARGS__;                                                             \
    } catch (const std::invalid_argument&) {                                   \
      break;                                                                   \
    }                                                                          \
    throw std::logic_error(std::to_string(__LINE__) + ": took " #__VA_ARGS__); \
  } while (false)
