// A rule that runs after a showing, for the most active neurons alone. With so few synapses, each
// can have traces of its own. Here the lanes of a pack are inputs of one neuron.
class WinnerLearning : SynapseRule {
 public:
  static constexpr bool USED = {{ "true" if winner_rule else "false" }};

  WinnerLearning(const Call& call, Memory& memory)
      : call_(call), c_(call.winner_constants), counts_(memory), train_(memory), fired_(memory), ends_(memory), steps_(memory) {}

  void learn(ActivePacks& active, const InputSpikes& input, Noise noise) {
    counts_.assign(call_.neurons, 0);
    int total = 0, most = 0;
    for (const Spike& spike : active.spikes) {
      if (spike.step >= call_.presentation_steps) break;
      most = max(most, ++counts_[spike.neuron]);
      ++total;
    }
    if (!total || total < call_.min_spikes) return;
    sort_by_input(input);
    for (int n = 0; n < total; ++n) {
      const int neuron = active.spikes[n].neuron;
      if (counts_[neuron] != most) continue;
      counts_[neuron] = 0;  // so that it learns only once
      train_.clear();
      for (int later = n; later < total; ++later)
        if (active.spikes[later].neuron == neuron) train_.push_back(active.spikes[later].step);
      for (size_t first = 0; first < fired_.size(); first += LANES) replay(first, train_, active, noise, neuron);
    }
  }

 private:
  // Each input's steps in turn, ended by one that never comes.
  void sort_by_input(const InputSpikes& input) {
    const int spikes = input.starts[call_.presentation_steps];
    ends_.assign(call_.inputs, 0);
    for (int n = 0; n < spikes; ++n) ++ends_[input.inputs[n]];
    fired_.clear();
    int place = 1;
    for (int k = 0; k < call_.inputs; ++k)
      if (const int count = ends_[k]) fired_.push_back({k, ends_[k] = place}), place += count + 1;
    steps_.assign(place, call_.period_steps + 1);
    for (int n = 0; n < spikes; ++n) steps_[ends_[input.inputs[n]]++] = input.steps[n];
  }

  void replay(size_t first, const Array<int>& train, ActivePacks& active, Noise noise, int neuron) {
    const int slot = active.slot_of(neuron);
    real* const weights = active.weights_of(slot);
    const int lanes = min<size_t>(LANES, fired_.size() - first);
    pack x[VARIABLES + OWN_PARAMETERS] = {}, now = {}, next = {}, inputs = {};
    int places[LANES] = {};
    for (int lane = 0; lane < lanes; ++lane) {
      places[lane] = fired_[first + lane].start;
      inputs[lane] = fired_[first + lane].input;
      x[0][lane] = weights[fired_[first + lane].input * LANES];
      for (int k = 0; k < OWN_PARAMETERS; ++k)
        x[VARIABLES + k][lane] = active.own_values(slot / LANES, fired_[first + lane].input)[k][slot % LANES];
    }
    auto take_inputs_until = [&](real step) {
      while (true) {
        for (int lane = 0; lane < LANES; ++lane) next[lane] = steps_[places[lane]];
        const mask due = next <= step;
        if (!any(due)) return;
        age(x, c_, due, next - now);
        // The lanes are at different steps, so each input spike is a stream of its own.
        on_pre(x, c_, due, streams([&](int lane) { return places[lane]; }), noise.at(Noise::ON_PRE, 0, neuron));
        now = select(due, next, now);
        for (int lane = 0; lane < LANES; ++lane) places[lane] -= due[lane];
      }
    };
    for (int step : train) {
      take_inputs_until(step);
      age(x, c_, ~mask{}, real(step) - now);
      on_post(x, c_, ~mask{}, inputs, noise.at(Noise::ON_POST, step, neuron));
      now = broadcast(step);
    }
    take_inputs_until(call_.presentation_steps);
    on_end(x, c_, ~mask{}, inputs, noise.at(Noise::ON_END, 0, neuron));
    for (int lane = 0; lane < lanes; ++lane) weights[fired_[first + lane].input * LANES] = x[0][lane];
  }

  struct Fired { int input, start; };
  const Call& call_;
  const Constants<CONSTANTS> c_;
  Array<int> counts_;  // [neuron]
  Array<int> train_;   // the steps in which one winner fired
  Array<Fired> fired_;
  Array<int> ends_;
  Array<real> steps_;
};
