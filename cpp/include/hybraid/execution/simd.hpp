// The run-time choice of instruction set.
#pragma once

namespace hybraid {

enum class Simd { portable, avx2, avx512 };

// The widest variant that this build and this CPU can run.
Simd supported_simd();

// The variant in use: the supported one, unless capped.
Simd active_simd();

void cap_simd(Simd widest);

}  // namespace hybraid

// A kernel is declared once per instruction set, and called through HYBRAID_DISPATCH(name)(...).
#ifdef HYBRAID_X86
#define HYBRAID_DECLARE_KERNEL(...) \
  namespace portable {              \
  __VA_ARGS__;                      \
  }                                 \
  namespace avx2 {                  \
  __VA_ARGS__;                      \
  }                                 \
  namespace avx512 {                \
  __VA_ARGS__;                      \
  }
#define HYBRAID_DISPATCH(name)                                                    \
  (::hybraid::active_simd() == ::hybraid::Simd::avx512 ? &::hybraid::avx512::name \
   : ::hybraid::active_simd() == ::hybraid::Simd::avx2 ? &::hybraid::avx2::name   \
                                                       : &::hybraid::portable::name)
#else
#define HYBRAID_DECLARE_KERNEL(...) \
  namespace portable {              \
  __VA_ARGS__;                      \
  }
#define HYBRAID_DISPATCH(name) (&::hybraid::portable::name)
#endif
