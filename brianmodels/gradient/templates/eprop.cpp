{% include "network.hpp" %}

// A synapse's eligibility trace is the derivative of its neuron's state by its weight. A step changes
// the traces linearly, and by the same map for all of a neuron's synapses. So that map is worked out
// for a stretch of steps, from the step's own derivative, and the traces are touched once a stretch.
namespace {
// The variables that have a derivative, as places in the state.
constexpr int SMOOTH[] = { {{ smooth | join(", ") }} };
// Each of them has a trace, as have the filtered spikes. Those of the loss and of the count of spikes
// only add up, and are the gradients.
constexpr int FILTERED = {{ smooth | length }}, LOSS = FILTERED + 1, COUNT = LOSS + 1, KINDS = COUNT + 1;

class Eprop : Network {
  static constexpr int STRETCH = 64;

  // How one kind of value at the end of a stretch depends on what came before.
  struct Dependence {
    pack on_state[PACKS][VARIABLES], on_filtered[PACKS], on_constants[PACKS][CONSTANTS];
    pack on_current[STRETCH][PACKS];
  };

 public:
  Eprop(Memory& memory, const int64_t* sizes, real** arrays)
      : Network(memory, sizes, arrays), traces_(memory, int64_t(KINDS) * ROWS * PACKS) {}

  void run(int64_t part, real** arrays) {
    targets_ = (const int64_t*)arrays[0], feedback_ = arrays[1];
    counts_ = arrays[3] + part * WIDTH, d_readout_ = arrays[5] + part * READOUT_SIZE;
    for (int64_t item = first_item(part); item < first_item(part + 1); ++item) {
      begin_trial();
      for (int64_t begin = 0; begin < steps; begin += STRETCH) {
        const int length = min<int64_t>(STRETCH, steps - begin);
        for (int k = 0; k < length; ++k) take_step(item, begin + k, k);
        for (int kind = 0; kind < KINDS; ++kind) find_dependence(kind, item, begin, length);
        carry_traces();
        add_arrivals(length);
      }
    }
    arrays[2][part] = loss_;
    __builtin_memcpy(arrays[4] + part * 2 * ROWS * WIDTH, trace(LOSS, 0), sizeof(real) * 2 * ROWS * WIDTH);
  }

 private:
  pack* trace(int64_t kind, int row) { return &traces_[(kind * ROWS + row) * PACKS]; }

  void begin_trial() {
    start(state_);
    fill(trace(0, 0), trace(LOSS, 0) - trace(0, 0), pack{});
    for (int kind = 0; kind < FILTERED; ++kind) fill(trace(kind, START_ROWS + SMOOTH[kind]), PACKS, broadcast(1));
    __builtin_memset(output_, 0, sizeof output_);
    __builtin_memset(filtered_, 0, sizeof filtered_);
  }

  void take_step(int64_t item, int64_t step, int place) {
    step_on<true>(state_, item, step, tape_[place]);
    read_out(state_.fired, output_);
    for (real& value : filtered_) value *= keep;
    state_.fired.each([&](int neuron) { filtered_[neuron] += 1 - keep, ++counts_[neuron]; });
    filtered_[WIDTH] += 1 - keep;
    fill(signal_[place], PACKS, pack{});
    if (const int64_t target = targets_[item * steps + step]; target >= 0) judge(target, signal_[place]);
  }

  // Adds the cross-entropy to the loss, and sends its error to the read-out and to the neurons.
  void judge(int64_t target, pack* signal) {
    pack errors[CLASS_PACKS] = {};
    real *const error = (real*)errors, total = 0;
    const real *const output = (const real*)output_;
    real highest = output[0];
    for (int k = 1; k < CLASSES; ++k) highest = max(highest, output[k]);
    for (int k = 0; k < CLASSES; ++k) total += error[k] = __builtin_exp{{ "f" if real == "float" }}(output[k] - highest);
    loss_ += brian_log(total) + highest - output[target];
    for (int k = 0; k < CLASSES; ++k) {
      error[k] = error[k] / total - (k == target);
      for (int p = 0; p < PACKS; ++p) signal[p] += error[k] * load(feedback_ + k * WIDTH + p * LANES);
    }
    for (int row = 0; row <= WIDTH; ++row) add_to(d_readout_ + row * CLASS_WIDTH, errors, CLASS_PACKS, filtered_[row]);
  }

  void find_dependence(int kind, int64_t item, int64_t begin, int length) {
    Dependence& own = dependence_[kind];
    __builtin_memset(own.on_state, 0, sizeof own.on_state);
    __builtin_memset(own.on_constants, 0, sizeof own.on_constants);
    for (int p = 0; p < PACKS; ++p) {
      if (kind < FILTERED) own.on_state[p][SMOOTH[kind]] = broadcast(1);
      own.on_filtered[p] = broadcast(kind == FILTERED);
    }
    for (int k = length; k--;)
      for (int p = 0; p < PACKS; ++p) {
        const pack d_filtered = kind == LOSS ? own.on_filtered[p] + signal_[k][p] : own.on_filtered[p];
        const pack d_spike = (1 - keep) * d_filtered + real(kind == COUNT);
        own.on_current[k][p] = step_back(tape_[k], item, begin + k, p, d_spike, own.on_state[p], own.on_constants[p]);
        own.on_filtered[p] = keep * d_filtered;
      }
  }

  void carry_traces() {
    for (int row = 0; row < ROWS; ++row)
      for (int p = 0; p < PACKS; ++p) {
        pack before[LOSS];
        for (int kind = 0; kind < LOSS; ++kind) before[kind] = trace(kind, row)[p];
        for (int kind = 0; kind < KINDS; ++kind) {
          const Dependence& own = dependence_[kind];
          pack sum = own.on_filtered[p] * before[FILTERED];
          UNROLLED for (int k = 0; k < FILTERED; ++k) sum += own.on_state[p][SMOOTH[k]] * before[k];
          trace(kind, row)[p] = kind < LOSS ? sum : sum + trace(kind, row)[p];
        }
      }
  }

  void add_arrivals(int length) {
    for (int kind = 0; kind < KINDS; ++kind) {
      const Dependence& own = dependence_[kind];
      for (int k = 0; k < length; ++k)
        for (int arrival = 0; arrival < tape_[k].arrivals; ++arrival) {
          const auto [row, size] = tape_[k].arrived[arrival];
          add_to((real*)trace(kind, row), own.on_current[k], PACKS, size);
        }
      for (int p = 0; p < PACKS; ++p)
        for (int k = 0; k < CONSTANTS; ++k) trace(kind, CONSTANT_ROWS + k)[p] += own.on_constants[p][k];
    }
  }

  const int64_t* targets_;
  const real* feedback_;
  real *counts_, *d_readout_;
  double loss_ = 0;
  Array<pack> traces_;
  State state_;
  Moment tape_[STRETCH];
  Dependence dependence_[KINDS];
  pack signal_[STRETCH][PACKS], output_[CLASS_PACKS];
  real filtered_[WIDTH + 1];  // the neurons' spikes, and the 1 that the bias multiplies
};
}  // namespace

ENTRY(learn, on_parts<Eprop>)
