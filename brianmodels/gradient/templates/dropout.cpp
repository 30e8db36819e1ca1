{% include "pack.hpp" %}

{% include "entry.hpp" %}

// A value's place and the seed alone decide whether it is dropped, so the gradient needs no mask.
static void dropped(Memory&, int64_t first, int64_t last, const int64_t* sizes, real** arrays) {
  typedef uint32_t words __attribute__((vector_size(4 * LANES)));
  const int64_t length = sizes[0];
  const uint32_t seed = sizes[1], limit = sizes[2];
  const real gain = 0x1p32 / (0x1p32 - limit);
  words lanes;
  for (int lane = 0; lane < LANES; ++lane) lanes[lane] = lane;
  for (int64_t place = first * length, end = last * length; place < end; place += LANES) {
    // MurmurHash3's mixing function.
    words bits = (lanes + uint32_t(place)) * 0x9e3779b9u + seed;
    bits = (bits ^ (bits >> 16)) * 0x85ebca6bu;
    bits = (bits ^ (bits >> 13)) * 0xc2b2ae35u;
    const pack factor = __builtin_convertvector((bits ^ (bits >> 16)) >= limit, pack) * -gain;
    if (place + LANES <= end) store(arrays[1] + place, load(arrays[0] + place) * factor);
    else for (int lane = 0; place + lane < end; ++lane) arrays[1][place + lane] = arrays[0][place + lane] * factor[lane];
  }
}

ENTRY(dropout, dropped)
