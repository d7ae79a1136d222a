// Packs seen as pairs of neighbouring lanes: the two Majorana amplitudes of an orbital.
#pragma once

#if HYBRAID_LANES > 2
#include <immintrin.h>
#endif

#include "pack.hpp"

namespace hybraid::HYBRAID_ISA {

// (p[0], p[1], p[0], p[1], ...)
inline Pack<8> repeat_pair(const double* pair) {
  Pack<8> result;
  for (int p = 0; p < Pack<8>::parts; ++p) {
#if HYBRAID_LANES == 8
    result.part[p] = _mm512_maskz_broadcast_f64x2(0xFF, _mm_loadu_pd(pair));
#elif HYBRAID_LANES == 4
    result.part[p] = _mm256_broadcast_pd(reinterpret_cast<const __m128d*>(pair));
#else
    result.part[p] = *reinterpret_cast<const Pack<8>::Part*>(pair);
#endif
  }
  return result;
}

// (a[1], a[0], a[3], a[2], ...)
inline Pack<8> swapped(Pack<8> a) {
  for (int p = 0; p < Pack<8>::parts; ++p) {
#if HYBRAID_LANES == 8
    a.part[p] = _mm512_maskz_permute_pd(0xFF, a.part[p], 0x55);
#elif HYBRAID_LANES == 4
    a.part[p] = _mm256_permute_pd(a.part[p], 0x5);
#else
    a.part[p] = Pack<8>::Part{a.part[p][1], a.part[p][0]};
#endif
  }
  return a;
}

}  // namespace hybraid::HYBRAID_ISA
