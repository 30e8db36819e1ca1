// One layer with its synapses and its read-out. Only the synapses that a spike reaches are touched.
{% include "pack.hpp" %}

{% include "entry.hpp" %}

namespace {
{% include "step.hpp" %}

using Input = {{ input_type }};
constexpr int CHANNELS = {{ channels }}, CLASSES = {{ classes }};
constexpr bool BIASED = {{ biased | int }};
// The neurons and the classes, made up to whole packs.
constexpr int WIDTH = {{ neuron_width }}, PACKS = WIDTH / LANES, WORDS = (WIDTH + 63) / 64;
constexpr int CLASS_WIDTH = {{ class_width }}, CLASS_PACKS = CLASS_WIDTH / LANES;
// The table has a column for each neuron. Its rows are the weights from the channels, the bias, the
// weights from the neurons, the constants and the starting state. So are those of its gradient.
constexpr int BIAS_ROW = CHANNELS, NEURON_ROWS = BIAS_ROW + 1, CONSTANT_ROWS = NEURON_ROWS + WIDTH;
constexpr int START_ROWS = CONSTANT_ROWS + CONSTANTS, ROWS = START_ROWS + VARIABLES;
// The read-out has a row for each neuron, and last its bias.
constexpr int READOUT_SIZE = (WIDTH + 1) * CLASS_WIDTH;
constexpr int REGISTERS = PACK_BYTES == 64 ? 32 : 16;

template <int VALUE>
struct Count { static constexpr int value = VALUE; };

// Calls `body(first, count)` on runs of at most TILE packs, whose count is known when compiling.
template <int TILE, class Body>
INLINE void in_tiles(Body body) {
  if constexpr (PACKS >= TILE)
    for (int first = 0; first + TILE <= PACKS; first += TILE) body(first, Count<TILE>{});
  if constexpr (PACKS % TILE) body(PACKS / TILE * TILE, Count<PACKS % TILE>{});
}

struct Spikes {
  uint64_t words[WORDS];

  template <class Body>
  INLINE void each(Body body) const {
    for (int word = 0; word < WORDS; ++word)
      for (uint64_t bits = words[word]; bits; bits &= bits - 1) body(word * 64 + __builtin_ctzll(bits));
  }
};

struct State {
  pack x[PACKS][VARIABLES];
  Spikes fired;
};

// What one step began with, received and gave.
struct Moment {
  pack x[PACKS][VARIABLES], current[PACKS];
  Spikes fired;
  int arrivals;
  struct { int row; real size; } arrived[CONSTANT_ROWS];
};

// A model's own arithmetic rounds as Brian2's does, but the sums over synapses need not.
INLINE void add_to(real* row, const pack* values, int packs, real factor) {
  UNROLLED for (int p = 0; p < packs; ++p) store(row + p * LANES, fused_multiply_add(broadcast(factor), values[p], load(row + p * LANES)));
}

// A bit for each of up to 64 inputs that is not zero.
INLINE uint64_t active_among(const Input* input, int count) {
  uint64_t bits = 0;
  int done = 0;
#if defined(__SSE2__) && HAS_X86(__builtin_ia32_pmovmskb128)
  if constexpr (sizeof(Input) == 1)
    for (; done + 16 <= count; done += 16) {
      Vector<char, 16>::Type bytes;
      __builtin_memcpy(&bytes, input + done, 16);
      bits |= uint64_t(__builtin_ia32_pmovmskb128((decltype(bytes))(bytes != 0))) << done;
    }
#endif
  for (; done < count; ++done) bits |= uint64_t(input[done] != 0) << done;
  return bits;
}

class Network {
 public:
  Network(Memory&, const int64_t* sizes, real** arrays)
      : batch(sizes[0]), steps(sizes[1]), parts(sizes[2]), keep(*arrays[4]),
        inputs_((const Input*)arrays[0]), table_(arrays[1]), readout_(arrays[2]), outside_(arrays[3]) {
    for (int p = 0; p < PACKS; ++p)
      for (int k = 0; k < CONSTANTS; ++k) c_[p][k] = load(table_ + (CONSTANT_ROWS + k) * WIDTH + p * LANES);
  }

  int64_t first_item(int64_t part) const { return batch * part / parts; }

  void start(State& state) const {
    for (int p = 0; p < PACKS; ++p)
      for (int k = 0; k < VARIABLES; ++k) state.x[p][k] = load(table_ + (START_ROWS + k) * WIDTH + p * LANES);
    state.fired = {};
  }

  // Without TAPED, `now` is only scratch space.
  template <bool TAPED>
  void step_on(State& state, int64_t item, int64_t step, Moment& now) {
    list_arrivals(inputs_ + (item * steps + step) * CHANNELS, state.fired, now);
    sum_arrivals(now);
    for (int word = 0; word < WORDS; ++word) {
      uint64_t bits = 0;
      for (int p = word * 64 / LANES; p < min((word + 1) * 64 / LANES, PACKS); ++p) {
        if (TAPED) UNROLLED for (int k = 0; k < VARIABLES; ++k) now.x[p][k] = state.x[p][k];
        const pack spike = advance(state.x[p], constants(item, step, p), now.current[p], broadcast(step));
        bits |= bits_of(spike != 0) << (p * LANES % 64);
      }
      state.fired.words[word] = now.fired.words[word] = bits;
    }
  }

  // Takes `dx` back over one step of a pack of neurons, and returns the current's gradient.
  INLINE pack step_back(const Moment& then, int64_t item, int64_t step, int p, pack d_spike, pack* dx, pack* dc) {
    return retreat(then.x[p], constants(item, step, p), then.current[p], broadcast(step), d_spike, dx, dc);
  }

  INLINE void read_out(const Spikes& fired, pack* output) const {
    for (int k = 0; k < CLASS_PACKS; ++k) {
      pack sum = load(readout_ + WIDTH * CLASS_WIDTH + k * LANES);
      fired.each([&](int neuron) { sum += load(readout_ + neuron * CLASS_WIDTH + k * LANES); });
      output[k] = keep * output[k] + (1 - keep) * sum;
    }
  }

  const int64_t batch, steps, parts;
  const real keep;  // the share of the read-out that is left after a step

 private:
  INLINE const pack* constants(int64_t item, int64_t step, int p) {
    for (int k = 0; k < OUTSIDE; ++k)
      c_[p][CONSTANTS + k] = load(outside_ + ((item * steps + step) * OUTSIDE + k) * WIDTH + p * LANES);
    return c_[p];
  }

  static INLINE void list_arrivals(const Input* input, const Spikes& fired, Moment& now) {
    int count = 0;
    const auto note = [&](int channel) { now.arrived[count++] = {channel, real(input[channel])}; };
    for (int first = 0; first < CHANNELS; first += 64)
      for (uint64_t bits = active_among(input + first, min(64, CHANNELS - first)); bits; bits &= bits - 1)
        note(first + __builtin_ctzll(bits));
    if (BIASED) now.arrived[count++] = {BIAS_ROW, 1};
    fired.each([&](int neuron) { now.arrived[count++] = {NEURON_ROWS + neuron, 1}; });
    now.arrivals = count;
  }

  INLINE void sum_arrivals(Moment& now) const {
    in_tiles<REGISTERS / 2>([&](int first, auto count) {
      pack sums[count.value] = {};
      for (int k = 0; k < now.arrivals; ++k) {
        const real* const weights = table_ + int64_t(now.arrived[k].row) * WIDTH + first * LANES;
        const pack size = broadcast(now.arrived[k].size);
        UNROLLED for (int p = 0; p < count.value; ++p) sums[p] = fused_multiply_add(size, load(weights + p * LANES), sums[p]);
      }
      UNROLLED for (int p = 0; p < count.value; ++p) now.current[first + p] = sums[p];
    });
  }

  const Input* const inputs_;
  const real *const table_, *const readout_, *const outside_;
  pack c_[PACKS][TABLE];
};

// A `Loop` holds large arrays, so it lives on the heap.
template <class Loop>
void on_parts(Memory& memory, int64_t first, int64_t last, const int64_t* sizes, real** arrays) {
  for (int64_t part = first; part < last; ++part) {
    Loop* const loop = new (memory) Loop(memory, sizes, arrays);
    loop->run(part, arrays + 5);
    memory.give_back(loop);
  }
}
}  // namespace
