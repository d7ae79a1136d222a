#include "hybraid/execution/assertion.hpp"

#include <cstdio>
#include <cstdlib>

namespace hybraid {

void assertion_failed(const char* file, int line, const char* condition) {
  std::fprintf(stderr, "%s:%d: assertion failed: %s\n", file, line, condition);
  std::abort();
}

}  // namespace hybraid
