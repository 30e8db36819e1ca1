// The rule's traces of each input, brought up to date only when they are needed.
class InputTraces {
 public:
  explicit InputTraces(const Job& job)
      : inputs_(job.inputs), packs_((job.inputs + LANES - 1) / LANES), values_(LEARNING ? PRE_SLOTS * packs_ : 0) {
    for (int k = 0; LEARNING && k < PRE_SLOTS; ++k) std::copy_n(stored(job, k), inputs_, row(k));
  }

  void save(const Job& job) {
    for (int k = 0; k < PRE_SLOTS; ++k) std::copy_n(row(k), inputs_, stored(job, k));
  }

  // Runs the rule for a spike of `input`. `before` gets the traces that the spike found.
  INLINE void spike(int input, pack now, pack* before, const pack* c) {
    pack after[PRE_SLOTS];
    UNROLLED for (int k = 0; k < Rule::PRE_TRACES; ++k) before[k] = broadcast(row(k)[input]);
    Rule::age_pre(before, now - row(STEPS)[input], c);
    UNROLLED for (int k = 0; k < Rule::PRE_TRACES; ++k) after[k] = before[k];
    Rule::mark_pre(after, c);
    UNROLLED for (int k = 0; k < Rule::PRE_TRACES; ++k) row(k)[input] = after[k][0];
    row(STEPS)[input] = now[0];
  }

  // The present traces of LANES inputs, from input `index * LANES` on.
  INLINE void read(int index, pack now, pack* traces, const pack* c) const {
    UNROLLED for (int k = 0; k < Rule::PRE_TRACES; ++k) traces[k] = values_[k * packs_ + index];
    Rule::age_pre(traces, now - values_[STEPS * packs_ + index], c);
  }

  void carry(pack steps) {
    for (int index = 0; index < packs_; ++index) values_[STEPS * packs_ + index] -= steps;
  }

 private:
  static constexpr int STEPS = Rule::PRE_TRACES;  // the row that says when the others were set

  real* row(int k) { return (real*)&values_[k * packs_]; }
  real* stored(const Job& job, int k) const { return k == STEPS ? job.pre_steps : job.pre + k * inputs_; }

  int inputs_, packs_;
  std::vector<pack> values_;
};
