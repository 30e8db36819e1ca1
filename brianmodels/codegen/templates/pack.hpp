// A pack holds one value for each of several neurons, in a vector register. It is built on the
// vector extensions of gcc and clang, so loops are vectorised on any CPU by construction.
{% include "platform.hpp" %}


#if defined(__AVX512F__)
#define PACK_BYTES 64
#elif defined(__AVX2__)
#define PACK_BYTES 32
#else
#define PACK_BYTES 16
#endif

using real = {{ real }};
typedef real pack __attribute__((vector_size(PACK_BYTES)));
using mask = decltype(pack{} < pack{});
constexpr int LANES = PACK_BYTES / sizeof(real);
constexpr bool SINGLE = sizeof(real) == 4;
constexpr real NOT_A_NUMBER = __builtin_nan("");

template <class T, int COUNT = LANES>
struct Vector {
  typedef T Type __attribute__((vector_size(COUNT * sizeof(T))));
};

static INLINE pack broadcast(real value) { return value - pack{}; }
static INLINE pack select(mask where, pack yes, pack no) { return where ? yes : no; }
static INLINE pack as_number(mask where) { return select(where, broadcast(1), pack{}); }

{% include "instructions.hpp" %}


static INLINE bool any(mask where) {
#if defined(__SSE2__)
  return bits_of(where);
#else
  typedef int64_t words __attribute__((vector_size(PACK_BYTES)));
  int64_t bits = 0;
  UNROLLED for (int word = 0; word < PACK_BYTES / 8; ++word) bits |= ((words)where)[word];
  return bits;
#endif
}

// NaN passes through, as in numpy, so that divergence is seen.
static INLINE pack brian_clip(pack x, pack low, pack high) {
  x = select(low > x, low, x);
  return select(high < x, high, x);
}

// Only functions use it: a model's own arithmetic must round as Brian2's does.
static INLINE pack multiply_add(pack a, pack b, pack c) { return SINGLE ? a * b + c : fused_multiply_add(a, b, c); }

// Adding this rounds to a whole number, which then stands in the low bits.
constexpr int FRACTION_BITS = SINGLE ? 23 : 52;
constexpr real ROUNDER = 3 * (int64_t(1) << (FRACTION_BITS - 1));

// x 2^k, given k + ROUNDER. Scaling in two halves overflows and underflows where it should.
static INLINE pack times_power_of_two(pack x, pack rounded) {
#if PACK_BYTES == 64 && {{ (real == "double") | int }} && HAS_X86(__builtin_ia32_scalefpd512_mask)
  return __builtin_ia32_scalefpd512_mask(x, rounded - ROUNDER, x, 0xff, USUAL_ROUNDING);
#else
  constexpr int BIAS = SINGLE ? 127 : 1023;
  const mask exponent = (mask)rounded - (mask)broadcast(ROUNDER), half = exponent >> 1;
  return x * (pack)((half + BIAS) << FRACTION_BITS) * (pack)((exponent - half + BIAS) << FRACTION_BITS);
#endif
}

// Adds the first TERMS terms of exp's Taylor series from the FIRST on, by Horner's rule.
template <int FIRST, int TERMS, class Packs>
static INLINE Packs taylor_tail(Packs r, double coefficient) {
  if constexpr (TERMS == 1) return real(coefficient) - Packs{};
  else return multiply_add(r, taylor_tail<FIRST + 1, TERMS - 1>(r, coefficient / (FIRST + 1)), broadcast(coefficient));
}

// exp(x) = 2^k exp(r), with |r| <= ln(2)/2. It is within about one unit in the last place.
template <class Packs>
static INLINE Packs brian_exp(Packs x) {
  constexpr real BEYOND_RANGE = SINGLE ? 110 : 750;
  // ln(2) in two parts, the first so short that its product with k is exact.
  constexpr real LN2_HIGH = SINGLE ? 0.693359375 : 0.6931471803691238;
  constexpr real LN2_LOW = SINGLE ? -2.1219444005469057e-4 : 1.9082149292705877e-10;

  x = brian_clip(x, broadcast(-BEYOND_RANGE), broadcast(BEYOND_RANGE));
  const Packs rounded = multiply_add(x, broadcast(1.4426950408889634), broadcast(ROUNDER));
  const Packs k = rounded - ROUNDER;
  const Packs r = multiply_add(k, broadcast(-LN2_LOW), multiply_add(k, broadcast(-LN2_HIGH), x));
  const Packs fraction = real(1) + multiply_add(r * r, taylor_tail<2, SINGLE ? 6 : 12>(r, 0.5), r);
  return times_power_of_two(fraction, rounded);
}

// Defines `name` for one number, and for a pack.
#define LANE_BY_LANE(name, formula)                                                  \
  static INLINE real name(real x, [[maybe_unused]] real y = 0) { return formula; }   \
  static INLINE pack name(pack xs, pack ys = pack{}) {                               \
    pack result = xs;                                                                \
    for (int lane = 0; lane < LANES; ++lane) result[lane] = name(xs[lane], ys[lane]); \
    return result;                                                                   \
  }

{% set suffix = "f" if real == "float" else "" %}
{% for name in ["sqrt", "floor", "ceil", "expm1", "log", "log10", "log1p"] %}
LANE_BY_LANE(brian_{{ name }}, __builtin_{{ name }}{{ suffix }}(x))
{% endfor %}
{% for name in ["sin", "cos", "tan"] %}
LANE_BY_LANE(brian_{{ name }}, __builtin_{{ name }}{{ suffix }}(x))
LANE_BY_LANE(brian_{{ name }}h, __builtin_{{ name }}h{{ suffix }}(x))
LANE_BY_LANE(brian_arc{{ name }}, __builtin_a{{ name }}{{ suffix }}(x))
{% endfor %}
LANE_BY_LANE(brian_int, __builtin_trunc{{ suffix }}(x))
LANE_BY_LANE(power_of_any, __builtin_pow{{ suffix }}(x, y))
LANE_BY_LANE(truncated_remainder, __builtin_fmod{{ suffix }}(x, y))

// The logarithm of positive float32 numbers. `Ints` has an int32 for each of them.
template <class Ints, class Floats>
static INLINE Floats float_log(Floats x) {
  // x = 2^exponent m, with m within a factor sqrt(2) of 1; ln(m) = 2 atanh(z).
  const Ints exponent = ((Ints)x - 0x3f3504f3) >> 23;
  const Floats m = (Floats)((Ints)x - exponent * (1 << 23)), z = (m - 1) / (m + 1), zz = z * z;
  const Floats log_m = z * (2 + zz * (float(2. / 3) + zz * (float(2. / 5) + zz * (float(2. / 7) + zz * float(2. / 9)))));
  return __builtin_convertvector(exponent, Floats) * float(0.6931471805599453) + log_m;
}

// In float32, a positive power of a number that is not negative is worked out for all lanes at once.
static INLINE pack power(pack x, pack y) {
  if (!SINGLE || any(~((x >= 0) & (x < real(1e30)) & (y > 0)))) return power_of_any(x, y);
  return select(x > 0, brian_exp(y * float_log<mask>(x)), pack{});
}

static INLINE pack brian_abs(pack x) { return select(x < 0, -x, x); }

// (exp(x) - 1) / x, by its series where the difference would cancel.
template <class Packs>
static INLINE Packs brian_exprel(Packs x) {
  return select(brian_abs(x) < real(0.5), taylor_tail<1, SINGLE ? 8 : 15>(x, 1), (brian_exp(x) - real(1)) / x);
}

static INLINE pack brian_sign(pack x) { return as_number(x > 0) - as_number(x < 0); }
static INLINE pack brian_timestep(pack t, pack dt) { return brian_int((t + real(1e-3) * dt) / dt); }

// As in Python, a remainder has the sign of the divisor.
static INLINE pack modulo(pack x, pack y) {
  const pack rest = truncated_remainder(x, y);
  return select((rest != 0) & ((rest < 0) != (y < 0)), rest + y, rest);
}

static INLINE pack floor_divide(pack x, pack y) {
  return brian_floor((x - modulo(x, y)) / y + real(0.5));
}

{% include "context.hpp" %}
