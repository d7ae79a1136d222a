// Invariants and preconditions, which only a fault of the library itself can break.
//
// Sanitized builds check them and abort. Other builds compile the condition and never evaluate it.
// Input from a user is checked in every build, by throwing std::invalid_argument.
#pragma once

namespace hybraid {

#ifdef HYBRAID_ASSERTIONS
inline constexpr bool kAssertions = true;
#else
inline constexpr bool kAssertions = false;
#endif

[[noreturn]] void assertion_failed(const char* file, int line, const char* condition);

}  // namespace hybraid

#define HYBRAID_ASSERT(...)                 \
  (!::hybraid::kAssertions || (__VA_ARGS__) \
       ? void()                             \
       : ::hybraid::assertion_failed(__FILE__, __LINE__, #__VA_ARGS__))

// first <= index < last
#define HYBRAID_ASSERT_INDEX(index, first, last) \
  HYBRAID_ASSERT((first) <= (index) && (index) < (last))
