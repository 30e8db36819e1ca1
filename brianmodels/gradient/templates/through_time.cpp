{% include "network.hpp" %}

namespace {
// Running a short stretch again from a saved state is cheaper than keeping every step in memory.
constexpr int STRETCH = {{ stretch }};

State* saved_state(real* all, int64_t steps, int64_t item, int64_t step) {
  return (State*)all + item * ((steps + STRETCH - 1) / STRETCH) + step / STRETCH;
}

class Forward : Network {
 public:
  using Network::Network;

  void run(int64_t part, real** arrays) {
    for (int64_t item = first_item(part); item < first_item(part + 1); ++item) {
      real *const counts = arrays[0] + item * WIDTH, *const outputs = arrays[1] + item * steps * CLASSES;
      pack output[CLASS_PACKS] = {};
      start(state_);
      for (int64_t step = 0; step < steps; ++step) {
        if (arrays[2] && step % STRETCH == 0) *saved_state(arrays[2], steps, item, step) = state_;
        step_on<false>(state_, item, step, now_);
        state_.fired.each([&](int neuron) { ++counts[neuron]; });
        read_out(state_.fired, output);
        __builtin_memcpy(outputs + step * CLASSES, output, CLASSES * sizeof(real));
      }
    }
  }

 private:
  State state_;
  Moment now_;
};

// Gradients are not sparse, so a few items go back together and share each weight that is loaded.
class Backward : Network {
  static constexpr int TOGETHER = 4;

  struct Item {
    Moment tape[STRETCH];
    pack dx[PACKS][VARIABLES], d_spike[PACKS];
    pack gradient[PACKS + CLASS_PACKS];  // of the next step's current, and of this step's read-out
  };

 public:
  using Network::Network;

  void run(int64_t part, real** arrays) {
    d_counts_ = arrays[0], d_outputs_ = arrays[1], transposed_ = arrays[2], saved_ = arrays[5];
    d_table_ = arrays[3] + part * ROWS * WIDTH, d_readout_ = arrays[4] + part * READOUT_SIZE;
    const int64_t last = first_item(part + 1);
    for (int64_t first = first_item(part); first < last; first += TOGETHER)
      go_back(first, min<int64_t>(TOGETHER, last - first));
    for (int p = 0; p < PACKS; ++p)
      for (int k = 0; k < CONSTANTS; ++k) store(d_table_ + (CONSTANT_ROWS + k) * WIDTH + p * LANES, dc_[p][k]);
  }

 private:
  void go_back(int64_t first, int count) {
    for (Item& own : items_) __builtin_memset(own.dx, 0, sizeof own.dx), __builtin_memset(own.gradient, 0, sizeof own.gradient);
    for (int64_t begin = (steps - 1) / STRETCH * STRETCH; begin >= 0; begin -= STRETCH) {
      const int64_t end = min(begin + STRETCH, steps);
      for (int k = 0; k < count; ++k) {
        state_ = *saved_state(saved_, steps, first + k, begin);
        for (int64_t step = begin; step < end; ++step) step_on<true>(state_, first + k, step, items_[k].tape[step - begin]);
      }
      for (int64_t step = end; step-- > begin;) {
        for (int k = 0; k < count; ++k) read_out_back(items_[k], first + k, step);
        through_weights();
        for (int k = 0; k < count; ++k) neurons_back(items_[k], first + k, step);
      }
    }
    for (int k = 0; k < count; ++k)
      for (int p = 0; p < PACKS; ++p)
        for (int v = 0; v < VARIABLES; ++v) add_to(d_table_ + (START_ROWS + v) * WIDTH + p * LANES, &items_[k].dx[p][v], 1, 1);
  }

  INLINE void read_out_back(Item& own, int64_t item, int64_t step) {
    pack d_output[CLASS_PACKS] = {}, *const d_sum = own.gradient + PACKS;
    __builtin_memcpy(d_output, d_outputs_ + (item * steps + step) * CLASSES, CLASSES * sizeof(real));
    for (int k = 0; k < CLASS_PACKS; ++k) d_sum[k] = keep * d_sum[k] + (1 - keep) * d_output[k];
    const auto add_row = [&](int row) { add_to(d_readout_ + row * CLASS_WIDTH, d_sum, CLASS_PACKS, 1); };
    own.tape[step % STRETCH].fired.each(add_row);
    add_row(WIDTH);
  }

  void through_weights() {
    in_tiles<REGISTERS / (TOGETHER + 2)>([&](int first, auto count) {
      pack sums[TOGETHER][count.value] = {};
      for (int64_t row = 0; row < WIDTH + CLASSES; ++row) {
        pack weights[count.value];
        UNROLLED for (int p = 0; p < count.value; ++p) weights[p] = load(transposed_ + row * WIDTH + (first + p) * LANES);
        UNROLLED for (int k = 0; k < TOGETHER; ++k) {
          const pack gradient = broadcast(((const real*)items_[k].gradient)[row]);
          UNROLLED for (int p = 0; p < count.value; ++p) sums[k][p] = fused_multiply_add(gradient, weights[p], sums[k][p]);
        }
      }
      UNROLLED for (int k = 0; k < TOGETHER; ++k)
        UNROLLED for (int p = 0; p < count.value; ++p) items_[k].d_spike[first + p] = sums[k][p];
    });
  }

  INLINE void neurons_back(Item& own, int64_t item, int64_t step) {
    const Moment& then = own.tape[step % STRETCH];
    for (int p = 0; p < PACKS; ++p) {
      const pack d_spike = own.d_spike[p] + load(d_counts_ + item * WIDTH + p * LANES);
      own.gradient[p] = step_back(then, item, step, p, d_spike, own.dx[p], dc_[p]);
    }
    in_tiles<REGISTERS / 2>([&](int first, auto count) {
      pack d_current[count.value];
      UNROLLED for (int p = 0; p < count.value; ++p) d_current[p] = own.gradient[first + p];
      for (int k = 0; k < then.arrivals; ++k)
        add_to(d_table_ + int64_t(then.arrived[k].row) * WIDTH + first * LANES, d_current, count.value, then.arrived[k].size);
    });
  }

  const real *d_counts_, *d_outputs_, *transposed_;
  real *saved_, *d_table_, *d_readout_;
  Item items_[TOGETHER] = {};
  State state_;
  pack dc_[PACKS][CONSTANTS] = {};
};
}  // namespace

EXPORT int state_bytes() { return sizeof(State); }
ENTRY(forward, on_parts<Forward>)
ENTRY(backward, on_parts<Backward>)
