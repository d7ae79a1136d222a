#include "hybraid/execution/simd.hpp"

#include <algorithm>
#include <atomic>

namespace hybraid {
namespace {

std::atomic<Simd>& active() {
  static std::atomic<Simd> level{supported_simd()};
  return level;
}

}  // namespace

Simd supported_simd() {
#ifdef HYBRAID_X86
  __builtin_cpu_init();
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return Simd::portable;
  const bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
                    __builtin_cpu_supports("avx512dq");
  return wide ? Simd::avx512 : Simd::avx2;
#else
  return Simd::portable;
#endif
}

Simd active_simd() { return active().load(std::memory_order_relaxed); }

void cap_simd(Simd widest) { active() = std::min(widest, supported_simd()); }

}  // namespace hybraid
