// Pfaffians of graded and nearly singular matrices.
//
// An elimination is accurate beside the largest entry. Whether that is enough depends on how the
// rows are scaled, and shows when the entries' last digits are changed.
#include <numeric>

#include "sparse.hpp"

namespace hybraid::pfaffian {
namespace {

// Relative changes of the Pfaffian.
constexpr double kAccurate = 1e-8;  // no further check or scaling is worth its time
constexpr double kSettled = 0.05;

template <typename T>
struct Examined : Scaled<T> {
  double doubt;  // the relative change with the entries' last digits
};

template <typename T>
double relative_change(Scaled<T> from, Scaled<T> to) {
  if (from.mantissa == T(0)) return to.mantissa == T(0) ? 0 : HUGE_VAL;
  const T ratio = shifted(to.mantissa / from.mantissa, to.exponent - from.exponent);
  return std::isfinite(magnitude(ratio)) ? std::abs(ratio - 1.0) : HUGE_VAL;
}

template <typename T, typename Eliminate>
double doubt_of(Scaled<T> value, const Eliminate& with_seed) {
  const double coarse = relative_change(value, with_seed(1));
  if (coarse < kAccurate) return coarse;
  double doubt = coarse * (kFine / kCoarse);
  for (int seed = 2; seed <= 3 && doubt <= kSettled; ++seed)
    doubt = std::max(doubt, relative_change(value, with_seed(seed)));
  return doubt;
}

}  // namespace

template <typename T>
Pfaffian<T> checked_pfaffian(Scaled<T> value, const std::function<Scaled<T>(int)>& eliminate) {
  return {value, doubt_of(value, eliminate) > kSettled};
}

template <typename T>
Pfaffian<T> careful_pfaffian(const Sparse<T>& matrix, Scrutiny scrutiny,
                             const std::function<Scaled<T>(const Variant&)>& eliminate) {
  const auto examine = [&](std::vector<std::int64_t> shifts) {
    Variant variant{std::move(shifts)};
    const Scaled<T> value = eliminate(variant);
    const auto with_seed = [&](int seed) {
      variant.seed = seed;
      return eliminate(variant);
    };
    const double doubt = scrutiny == Scrutiny::kAbsolute ? 0 : doubt_of(value, with_seed);
    const auto added =
        std::accumulate(variant.shifts.begin(), variant.shifts.end(), std::int64_t{});
    return Examined<T>{{value.mantissa, value.exponent - added}, doubt};
  };
  const std::vector<std::int64_t> uniform(matrix.n, -binary_exponent(largest_entry(matrix)) / 2);
  if (scrutiny == Scrutiny::kAbsolute) return {examine(uniform)};

  auto shifts = balancing_shifts(matrix);
  if (!shifts) return {{0, 0}};
  const auto balanced = examine(std::move(*shifts));
  if (balanced.doubt < kAccurate) return {balanced};
  const auto plain = examine(uniform);
  // An exact cancellation, however the rows are scaled, claims no sign.
  if (balanced.mantissa == T(0) && plain.mantissa == T(0)) return {{0, 0}};
  const bool trust_plain = plain.mantissa != T(0) && plain.doubt < balanced.doubt;
  const auto& best = trust_plain ? plain : balanced;
  return {best, best.doubt > kSettled};
}

template Pfaffian<double> checked_pfaffian(Scaled<double>,
                                           const std::function<Scaled<double>(int)>&);
template Pfaffian<Complex> checked_pfaffian(Scaled<Complex>,
                                            const std::function<Scaled<Complex>(int)>&);
template Pfaffian<double> careful_pfaffian(const Sparse<double>&, Scrutiny,
                                           const std::function<Scaled<double>(const Variant&)>&);
template Pfaffian<Complex> careful_pfaffian(const Sparse<Complex>&, Scrutiny,
                                            const std::function<Scaled<Complex>(const Variant&)>&);

}  // namespace hybraid::pfaffian
