// Random numbers with no state. Each is a hash of a stream, which is a neuron's number, and of a key
// that stands for the seed, the step and the place in the strings. The order in which neurons are
// run therefore changes nothing, and neither do the threads or the width of a pack.

// A key for each whole number under another key, as for each step under a seed. This is Steele, Lea
// and Flood's SplitMix64.
static INLINE uint64_t subkey(uint64_t key, uint64_t number) {
  uint64_t z = key + (number + 1) * 0x9e3779b97f4a7c15;
  z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
  z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
  return z ^ (z >> 31);
}

// Random words for COUNT streams. They have 32 bits, since few CPUs multiply vectors of 64.
template <int COUNT>
struct Words {
  using Bits = typename Vector<uint32_t, COUNT>::Type;
  using Ints = typename Vector<int32_t, COUNT>::Type;
  using Floats = typename Vector<float, COUNT>::Type;
  Bits high, low;

  // The key is itself random, so one stream's words are uniform by construction. The rounds, whose
  // constants are Wellons's, make neighbouring streams independent.
  INLINE Words(Ints streams, uint64_t key) {
    const uint32_t first_half = key, second_half = key >> 32;
    high = ((Bits)streams + first_half) * 0xed5ad4bb;
    high = ((high ^ (high >> 11)) + second_half) * 0xac4c1b51;
    high = (high ^ (high >> 15)) * 0x31848bab;
    high ^= high >> 14;
    low = (high + first_half) * 0x7feb352d;
    low = (low ^ (low >> 15)) * 0x846ca68b;
    low ^= low >> 16;
  }

  // By Box and Muller's method in float32, which reaches 6.6 standard deviations.
  static INLINE Floats normal(Ints streams, uint64_t key) {
    const Words words(streams, key);
    return radius(squared_radius(words.high)) * sine(words.low);
  }

  static INLINE Floats squared_radius(Bits bits) {
    const Floats uniform = __builtin_convertvector((Ints)(bits >> 1), Floats);
    return -2 * float_log<Ints>((uniform + 0.5f) * 0x1p-31f);
  }

  static INLINE Floats radius(Floats squared) {
    Floats root = squared;
    UNROLLED for (int lane = 0; lane < COUNT; ++lane) root[lane] = __builtin_sqrtf(squared[lane]);
    return root;
  }

  // Over half a turn, the sine takes each of its values once.
  static INLINE Floats sine(Bits bits) {
    constexpr float QUARTER_TURN = 1.57079632679f;
    const Floats a = __builtin_convertvector((Ints)bits, Floats) * (QUARTER_TURN * 0x1p-31f), aa = a * a, fourth = aa * aa;
    return a * ((1 - aa * (1.f / 6)) + fourth * ((1.f / 120 - aa * (1.f / 5040)) + fourth * (1.f / 362880 - aa * (1.f / 39916800))));
  }
};

// The normal numbers of `count` consecutive streams, or a few more. A pass for each stage is about
// twice as fast as one long chain of operations, in which the processor mostly waits.
constexpr int MOST_NORMALS = 512;

static inline void fill_normals(real* to, int32_t first_stream, int count, uint64_t key) {
  constexpr int STRIDE = PACK_BYTES / sizeof(float);
  using Full = Words<STRIDE>;
  Full::Bits high[MOST_NORMALS / STRIDE], low[MOST_NORMALS / STRIDE];
  Full::Floats squared[MOST_NORMALS / STRIDE];
  Full::Ints streams = {};
  UNROLLED for (int lane = 0; lane < STRIDE; ++lane) streams[lane] = first_stream + lane;
  const int vectors = (count + STRIDE - 1) / STRIDE;
  for (int k = 0; k < vectors; ++k, streams += STRIDE) {
    const Full words(streams, key);
    high[k] = words.high, low[k] = words.low;
  }
  for (int k = 0; k < vectors; ++k) squared[k] = Full::squared_radius(high[k]);
  for (int k = 0; k < vectors; ++k) {
    const auto normal = __builtin_convertvector(Full::radius(squared[k]) * Full::sine(low[k]), Vector<real, STRIDE>::Type);
    __builtin_memcpy(to + k * STRIDE, &normal, sizeof normal);
  }
}

using lane_ints = Words<LANES>::Ints;
typedef uint64_t lane_bits __attribute__((vector_size(8 * LANES)));

static INLINE lane_bits random_bits(pack stream, uint64_t key) {
  const Words<LANES> words(__builtin_convertvector(stream, lane_ints), key);
  return __builtin_convertvector(words.high, lane_bits) << 32 | __builtin_convertvector(words.low, lane_bits);
}

// From 0 up to 1. The bits become the fraction of a number between 1 and 2.
static INLINE pack brian_rand(pack stream, uint64_t key) {
{% if real == "double" %}
  const mask fraction = (mask)(random_bits(stream, key) >> (64 - FRACTION_BITS));
{% else %}
  const mask fraction = (mask)(Words<LANES>(__builtin_convertvector(stream, lane_ints), key).high >> (32 - FRACTION_BITS));
{% endif %}
  return (pack)(fraction | (mask)broadcast(1)) - 1;
}

static INLINE pack brian_randn(pack stream, uint64_t key) {
  return __builtin_convertvector(Words<LANES>::normal(__builtin_convertvector(stream, lane_ints), key), pack);
}

// Hörmann's transformed rejection (1993), for a mean of 10 or more.
static inline double large_poisson(double mean, uint64_t key) {
  const double b = 0.931 + 2.53 * __builtin_sqrt(mean), a = 0.02483 * b - 0.059;
  const double scale = 1.1239 + 1.1328 / (b - 3.4), squeeze = 0.9277 - 3.6224 / (b - 2);
  for (uint64_t draw = 0;; draw += 2) {
    const double u = (subkey(key, draw) >> 11) * 0x1p-53 - 0.5, v = (subkey(key, draw + 1) >> 11) * 0x1p-53;
    const double edge = 0.5 - __builtin_fabs(u), count = __builtin_floor((2 * a / edge + b) * u + mean + 0.43);
    if (edge >= 0.07 && v <= squeeze) return count;
    if (count < 0 || (edge < 0.013 && v > edge)) continue;
    if (__builtin_log(v * scale / (a / (edge * edge) + b)) <= count * __builtin_log(mean) - mean - log_gamma(count + 1)) return count;
  }
}

// A mean that is negative or absurd gives NaN, so that it is reported.
static INLINE pack brian_poisson(pack stream, uint64_t key, pack mean) {
  constexpr real LARGE = 10, ABSURD = 1e12;
  const mask usable = (mean >= 0) & (mean < ABSURD), large = usable & (mean >= LARGE);
  // The count is where the cumulative probability passes a uniform number.
  const pack uniform = brian_rand(stream, key), small = select(usable & ~large, mean, pack{});
  pack term = brian_exp(-small), below = term, count = {};
  mask going = uniform >= below;
  for (real k = 1; any(going); ++k) {
    count += as_number(going);
    term *= small / k;
    going &= (uniform >= below + term) & (below + term > below);
    below += term;
  }
  if (any(large)) {
    const lane_bits keys = random_bits(stream, key);
    for (int lane = 0; lane < LANES; ++lane)
      if (large[lane]) count[lane] = large_poisson(mean[lane], keys[lane]);
  }
  return select(usable, count, broadcast(NOT_A_NUMBER));
}

// The number of successes in `trials`, where `none` is the chance of no success and `odds` is p/(1-p).
static INLINE pack brian_binomial(pack stream, uint64_t key, pack trials, pack odds, pack none) {
  const pack uniform = brian_rand(stream, key);
  pack term = none, below = none, count = {};
  mask going = uniform >= below;
  for (real k = 1; any(going); ++k) {
    count += as_number(going & (trials >= k));
    term *= odds * (trials - k + 1) * (1 / k);
    going &= (uniform >= below + term) & (below + term > below);
    below += term;
  }
  return count;
}
