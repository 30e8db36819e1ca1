// The rule's traces of each input, brought up to date only when they are needed.
class InputTraces {
 public:
  InputTraces(const Call& call, Memory& memory)
      : inputs_(call.inputs),
        packs_((call.inputs + LANES - 1) / LANES),
        values_(memory, LEARNING ? PRE_SLOTS * packs_ : 0),
        saved_values_(memory) {
    for (int k = 0; LEARNING && k < PRE_SLOTS; ++k) copy(row(k), stored(call, k), inputs_);
  }

  void save(const Call& call) {
    for (int k = 0; k < PRE_SLOTS; ++k) copy(stored(call, k), row(k), inputs_);
  }

  void checkpoint() { is_saved_ = false; }

  void undo() {
    if (!is_saved_) return;
    values_.swap(saved_values_);
    taken_ = saved_taken_;
  }

  // Runs the rule for the input spikes before `step` that it has not run for yet.
  void take_spikes_before(int step, const InputSpikes& spikes, const pack* c) {
    if (!Rule::PRE_TRACES || taken_ >= spikes.starts[step]) return;
    if (!is_saved_) saved_values_ = values_, saved_taken_ = taken_, is_saved_ = true;
    for (int n = taken_, end = spikes.starts[step]; n < end; ++n) take(spikes.inputs[n], spikes.steps[n], c);
    taken_ = spikes.starts[step];
  }

  // Becomes what one neuron's synapses hold at the end of `step`, by the clocks of their inputs.
  void take_arrived(int step, const real* delays, const InputSpikes& spikes, const pack* c) {
    for (int n = taken_; Rule::PRE_TRACES && n < spikes.starts[step + 1]; ++n)
      if (spikes.steps[n] + delays[spikes.inputs[n]] <= step) take(spikes.inputs[n], spikes.steps[n], c);
  }

  // The present traces of one input, in every lane.
  INLINE void read_one(int input, pack now, pack* traces, const pack* c) {
    UNROLLED for (int k = 0; k < Rule::PRE_TRACES; ++k) traces[k] = broadcast(row(k)[input]);
    Rule::age_pre(traces, now - row(STEPS)[input], c);
  }

  // The present traces of LANES inputs, from input `index * LANES` on.
  INLINE void read_pack(int index, pack now, pack* traces, const pack* c) const {
    UNROLLED for (int k = 0; k < Rule::PRE_TRACES; ++k) traces[k] = values_[k * packs_ + index];
    Rule::age_pre(traces, now - values_[STEPS * packs_ + index], c);
  }

  void carry(int steps, const InputSpikes& spikes, const pack* c) {
    take_spikes_before(steps, spikes, c);
    taken_ = 0;
    for (int index = 0; index < packs_; ++index) values_[STEPS * packs_ + index] -= real(steps);
  }

 private:
  static constexpr int STEPS = Rule::PRE_TRACES;  // the row that says when the others were set

  INLINE void take(int input, real when, const pack* c) {
    pack traces[PRE_SLOTS];
    read_one(input, broadcast(when), traces, c);
    Rule::mark_pre(traces, c);
    UNROLLED for (int k = 0; k < Rule::PRE_TRACES; ++k) row(k)[input] = traces[k][0];
    row(STEPS)[input] = when;
  }

  real* row(int k) { return (real*)&values_[k * packs_]; }
  real* stored(const Call& call, int k) const { return k == STEPS ? call.pre_steps : call.pre + k * inputs_; }

  int inputs_, packs_, taken_ = 0, saved_taken_ = 0;
  bool is_saved_ = false;
  Array<pack> values_, saved_values_;
};
