{% include "pack.hpp" %}

{% include "entry.hpp" %}

namespace {
{% include "step.hpp" %}

constexpr int AHEAD = 1024;

// Runs the items of a batch one at a time. The neurons fill whole packs.
class Layer {
 public:
  Layer(Memory& memory, const int64_t* sizes, real** arrays)
      : steps_(sizes[0]), neurons_(sizes[1]), first_step_(sizes[2]), packs_(neurons_ / LANES),
        current_(arrays[0]), start_(arrays[2]), recurrent_(arrays[3]), outside_(arrays[4]),
        c_(memory, packs_ * TABLE), x_(memory, packs_ * VARIABLES), fed_back_(memory, packs_), fired_(memory, packs_),
        tape_(memory), dx_(memory), dc_(memory) {
    by_pack(arrays[1], CONSTANTS, TABLE, c_);
  }

  // With TAPED, it keeps what `backward` needs in place of writing the spikes and the last state.
  template <bool TAPED>
  void forward(int64_t item, real* spikes, real* end) {
    by_pack(start_ + item * VARIABLES * neurons_, VARIABLES, VARIABLES, x_);
    fed_back_.fill(pack{});
    pack* const fired = fired_.data();
    for (int64_t step = 0; step < steps_; ++step) {
      const int64_t row = (item * steps_ + step) * neurons_;
      for (int64_t p = 0; p < packs_; ++p) {
        const pack current = load(current_ + row + p * LANES) + fed_back_[p];
        pack* const x = &x_[p * VARIABLES];
        if (TAPED) {
          pack* const kept = taped(step, p);
          UNROLLED for (int k = 0; k < VARIABLES; ++k) kept[k] = x[k];
          kept[VARIABLES] = current;
        }
        fired[p] = advance(x, table_at(row, p), current, broadcast(first_step_ + step));
        if (!TAPED) store(spikes + row + p * LANES, fired[p]);
      }
      if (recurrent_) multiply((const real*)fired, recurrent_);
    }
    if (!TAPED) by_row(x_, VARIABLES, end + item * VARIABLES * neurons_);
  }

  // Running an item again is cheaper than keeping every item's states in memory.
  void backward(int64_t item, real** arrays) {
    const real *const d_spikes = arrays[5], *const transposed = arrays[6];
    real* const d_current = arrays[7];
    tape_.resize(steps_ * packs_ * (VARIABLES + 1));
    forward<true>(item, nullptr, nullptr);
    dx_.resize(x_.size());
    dc_.assign(packs_ * CONSTANTS, pack{});
    pack *const dx = dx_.data(), *const dc = dc_.data();
    by_pack(arrays[10] + item * VARIABLES * neurons_, VARIABLES, VARIABLES, dx_);
    fed_back_.fill(pack{});
    for (int64_t step = steps_; step--;) {
      const int64_t row = (item * steps_ + step) * neurons_;
      for (int64_t p = packs_; p--;) {
        // The processor does not fetch ahead as well backwards as forwards.
        const int64_t soon = max<int64_t>(row + p * LANES - AHEAD, 0);
        __builtin_prefetch(d_spikes + soon);
        __builtin_prefetch(d_current + soon, 1);
        const pack *const x = taped(step, p), d_spike = load(d_spikes + row + p * LANES) + fed_back_[p];
        store(d_current + row + p * LANES,
              retreat(x, table_at(row, p), x[VARIABLES], broadcast(first_step_ + step), d_spike, &dx[p * VARIABLES], &dc[p * CONSTANTS]));
      }
      if (recurrent_) multiply(d_current + row, transposed);
    }
    by_row(dc_, CONSTANTS, arrays[8] + item * CONSTANTS * neurons_);
    by_row(dx_, VARIABLES, arrays[9] + item * VARIABLES * neurons_);
  }

 private:
  pack* taped(int64_t step, int64_t p) { return &tape_[(step * packs_ + p) * (VARIABLES + 1)]; }

  INLINE const pack* table_at(int64_t row, int64_t p) {
    pack* const c = &c_[p * TABLE];
    for (int k = 0; k < OUTSIDE; ++k) c[CONSTANTS + k] = load(outside_ + row * OUTSIDE + k * neurons_ + p * LANES);
    return c;
  }

  void multiply(const real* vector, const real* matrix) {
    fed_back_.fill(pack{});
    for (int64_t row = 0; row < neurons_; ++row)
      for (int64_t p = 0; vector[row] != 0 && p < packs_; ++p)
        fed_back_[p] += vector[row] * load(matrix + row * neurons_ + p * LANES);
  }

  void by_pack(const real* table, int rows, int stride, Array<pack>& packs) const {
    for (int64_t p = 0; p < packs_; ++p)
      for (int k = 0; k < rows; ++k) packs[p * stride + k] = load(table + k * neurons_ + p * LANES);
  }

  void by_row(const Array<pack>& packs, int rows, real* table) const {
    for (int64_t p = 0; p < packs_; ++p)
      for (int k = 0; k < rows; ++k) store(table + k * neurons_ + p * LANES, packs[p * rows + k]);
  }

  const int64_t steps_, neurons_, first_step_, packs_;
  const real *const current_, *const start_, *const recurrent_, *const outside_;
  Array<pack> c_, x_, fed_back_, fired_, tape_, dx_, dc_;
};

void all_forward(Memory& memory, int64_t first, int64_t last, const int64_t* sizes, real** arrays) {
  Layer layer(memory, sizes, arrays);
  for (int64_t item = first; item < last; ++item) layer.forward<false>(item, arrays[5], arrays[6]);
}

void all_backward(Memory& memory, int64_t first, int64_t last, const int64_t* sizes, real** arrays) {
  Layer layer(memory, sizes, arrays);
  for (int64_t item = first; item < last; ++item) layer.backward(item, arrays);
}
}  // namespace

ENTRY(forward, all_forward)
ENTRY(backward, all_backward)
