{% include "pack.hpp" %}

{% include "entry.hpp" %}

// Here the lanes of a pack are items of the batch, so a delay is only another row of packs.
namespace {
constexpr int TILE = PACK_BYTES == 64 ? 25 : 10;  // steps that stay in registers

// One block of LANES items as [channel][step], with zeros before and after the steps.
class Rows {
 public:
  Rows(Memory& memory, int64_t channels, int64_t steps, int64_t margin)
      : channels_(channels), steps_(steps), margin_(margin),
        // An odd length keeps the rows from sharing cache sets.
        length_(((steps + TILE - 1) / TILE * TILE + 2 * margin) | 1), packs_(memory, channels * length_) {}

  pack* operator[](int64_t channel) { return &packs_[channel * length_ + margin_]; }

  // Copies to or from a tensor of (batch, steps, channels).
  template <bool READ>
  void exchange(real* tensor, int64_t block, int64_t batch) {
    const int items = min<int64_t>(LANES, batch - block * LANES);
    if (READ && items < LANES) packs_.fill(pack{});
    for (int64_t step = 0; step < steps_; ++step)
      for (int lane = 0; lane < items; ++lane) {
        real* const row = tensor + ((block * LANES + lane) * steps_ + step) * channels_;
        real* const own = (real*)((*this)[0] + step) + lane;
        for (int64_t k = 0; k < channels_; ++k) READ ? own[k * length_ * LANES] = row[k] : row[k] = own[k * length_ * LANES];
      }
  }

 private:
  const int64_t channels_, steps_, margin_, length_;
  Array<pack> packs_;
};

struct Sizes { int64_t batch, steps, inputs, outputs, margin, context; };

// output[o][t] = the sum over i of weight[o][i] * input[i][t - delay[o][i]]
void sums(Memory& memory, int64_t first, int64_t last, const int64_t* sizes, real** arrays) {
  const Sizes n = *(const Sizes*)sizes;
  const real *const weights = arrays[1], *const delays = arrays[2];
  Rows input(memory, n.inputs, n.steps, n.margin), output(memory, n.outputs, n.steps, 0);
  for (int64_t block = first; block < last; ++block) {
    input.exchange<true>(arrays[0], block, n.batch);
    for (int64_t start = 0; start < n.steps; start += TILE)
      for (int64_t o = 0; o < n.outputs; ++o) {
        pack sum[TILE] = {};
        for (int64_t i = 0; i < n.inputs; ++i) {
          const pack weight = broadcast(weights[o * n.inputs + i]);
          const pack* const from = input[i] + start - int64_t(delays[o * n.inputs + i]);
          UNROLLED for (int t = 0; t < TILE; ++t) sum[t] += weight * from[t];
        }
        UNROLLED for (int t = 0; t < TILE; ++t) output[o][start + t] = sum[t];
      }
    output.exchange<false>(arrays[3], block, n.batch);
  }
}

INLINE real total(const pack (&parts)[5]) {
  const pack all = (parts[0] + parts[1]) + (parts[2] + parts[3]) + parts[4];
  real sum = 0;
  UNROLLED for (int lane = 0; lane < LANES; ++lane) sum += all[lane];
  return sum;
}

// For each block and synapse, the output's gradient times the delayed input, and with a context,
// times that input's recent past less its near future.
void products(Memory& memory, int64_t first, int64_t last, const int64_t* sizes, real** arrays) {
  const Sizes n = *(const Sizes*)sizes;
  const real* const delays = arrays[2];
  Rows input(memory, n.inputs, n.steps, n.margin + n.context), trend(memory, 1, n.steps, n.margin);
  Rows gradient(memory, n.outputs, n.steps, 0);
  for (int64_t block = first; block < last; ++block) {
    input.exchange<true>(arrays[0], block, n.batch);
    gradient.exchange<true>(arrays[1], block, n.batch);
    for (int64_t i = 0; i < n.inputs; ++i) {
      for (int64_t t = -n.margin; t < n.steps; ++t) {
        trend[0][t] = pack{};
        for (int64_t k = 1; k <= n.context; ++k) trend[0][t] += input[i][t - k] - input[i][t + k];
      }
      for (int64_t o = 0; o < n.outputs; ++o) {
        const int64_t delay = delays[o * n.inputs + i], place = (block * n.outputs + o) * n.inputs + i;
        const pack *const g = gradient[o], *const x = input[i] - delay, *const slope = trend[0] - delay;
        pack by_weight[5] = {}, by_delay[5] = {};
        for (int64_t t = 0; t < n.steps; t += 5)
          UNROLLED for (int k = 0; k < 5; ++k) {
            by_weight[k] += g[t + k] * x[t + k];
            by_delay[k] += g[t + k] * slope[t + k];
          }
        arrays[3][place] = total(by_weight);
        arrays[4][place] = total(by_delay);
      }
    }
  }
}
}  // namespace

ENTRY(delayed_sums, sums)
ENTRY(delayed_products, products)
