// Runs every test once on each instruction set that this CPU has.
#include <cstdio>

#include "hybraid/execution/simd.hpp"
#include "support/check.hpp"

int main() {
  int failures = 0;
  for (int level = 0; level <= static_cast<int>(hybraid::supported_simd()); ++level) {
    hybraid::cap_simd(static_cast<hybraid::Simd>(level));
    for (const check::Case& test : check::cases()) {
      try {
        test.body();
      } catch (const std::exception& error) {
        std::printf("%s failed at SIMD level %d: %s\n", test.name, level, error.what());
        ++failures;
      }
    }
  }
  return failures > 0 || check::cases().empty();
}
