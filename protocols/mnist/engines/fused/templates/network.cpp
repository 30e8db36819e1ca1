{% include "pack.hpp" %}

{% include "memory.hpp" %}

{% include "threads.hpp" %}


// Several kernels live in one process, so none of these names may be shared between them.
namespace {
{% for part in ["denormals", "call", "constants", "synapses", "noise", "cells", "rule", "synapse_rule", "input_spikes", "team", "quiet_tiles", "input_traces", "active_packs", "winners"] %}
{% include part ~ ".hpp" %}

{% endfor %}

// Time advances in windows. The active neurons run first, and give the inhibition for the quiet
// ones. If a quiet neuron then reaches its threshold, it becomes active and the window runs again.
// The result is that of stepping every neuron in turn, whatever the windows and threads.
class Network {
 public:
  Network(const Call& call, Memory& memory, Team& team)
      : call_(call),
        memory_(memory),
        team_(team),
        quiet_(call, memory),
        active_(call, memory),
        input_(call, memory),
        winners_(call, memory),
        inhibition_(memory, call.period_steps),
        crossings_{Array<Spike>(memory, call.neurons)} {
    for (int neuron = 0; neuron < call.neurons; ++neuron) {
      quiet_.admit(neuron, [&](int k) { return call.excitatory[k * call.neurons + neuron]; });
      if (call.active[neuron]) activate(neuron);
    }
  }

  void run() {
    const auto attempt_tile = [this](int tile) { quiet_.attempt(tile, window_, crossings_); };
    team_.assign(attempt_tile);
    if constexpr (LEARNING) {
      for (int64_t image = 0; image < call_.images; ++image) call_.given_input ? replay(image) : show(image);
      save();
    } else {
      if (!call_.trace) active_.release_settled(quiet_);
      // A call with no images only finds which neurons can start quiet, for the calls that follow.
      for (int neuron = 0; !call_.images && neuron < call_.neurons; ++neuron) call_.active[neuron] = !quiet_.holds(neuron);
      resting_quiet_ = new (memory_) QuietTiles(call_, memory_);
      resting_active_ = new (memory_) ActivePacks(call_, memory_);
      resting_quiet_->copy_state_of(quiet_);
      resting_active_->copy_state_of(active_);
      for (int64_t image = 0; image < call_.images; ++image) show(image);
    }
    call_.totals[0] += call_.images;
  }

 private:
  void show(int64_t image) {
    for (int retry = 0; retry < call_.max_showings; ++retry) {
      input_.draw(image, retry);
      run_showing({subkey(mixed(~call_.seeds[image]), retry)});
      int64_t while_shown = 0;
      for (const Spike& spike : active_.spikes) while_shown += spike.step < call_.presentation_steps;
      if (while_shown >= call_.min_spikes) break;
    }
    if (call_.counts)
      for (const auto& spike : active_.spikes) ++call_.counts[image * call_.neurons + spike.neuron];
    if (call_.raster) write_raster(0);
    for (size_t k = 0; call_.input_raster && k < input_.inputs.size(); ++k)
      call_.input_raster[input_.steps[k] * call_.inputs + input_.inputs[k]] = true;
  }

  void replay(int64_t showing) {
    input_.take(call_.given_input + showing * call_.period_steps * call_.inputs);
    run_showing({mixed(call_.seeds[showing])});
    write_raster(showing);
  }

  void write_raster(int64_t showing) {
    for (const auto& spike : active_.spikes)
      call_.raster[(showing * call_.period_steps + spike.step) * call_.neurons + spike.neuron] = true;
  }

  void run_showing(Noise noise) {
    active_.start_showing();
    if constexpr (LEARNING) {
      active_.normalise();
      active_.release_settled(quiet_);
      run_steps(call_.period_steps, noise);
      if (WinnerLearning::USED) winners_.learn(active_, input_, noise);
      active_.round_weights(noise);
      active_.carry(input_);
      quiet_.carry(broadcast(call_.period_steps));
    } else {
      quiet_.copy_state_of(*resting_quiet_);
      active_.copy_state_of(*resting_active_);
      run_steps(call_.presentation_steps, noise);
    }
    call_.totals[1] += 1;
    call_.totals[2] += active_.spikes.size();
    if (!call_.other_spikes) return;
    call_.other_spikes[0] += input_.inputs.size();
    call_.other_spikes[1] += active_.inhibitory_count;
  }

  void run_steps(int steps, Noise noise) {
    // A longer window wastes more when it runs again, but passes over a large layer less often.
    const int window_steps = call_.neurons < 3200 ? 32 : 64;
    for (int begin = 0; begin < steps;) {
      // With no input left, a quiet neuron is unlikely to fire.
      const bool resting = size_t(input_.starts[begin]) == input_.inputs.size();
      window_ = {begin, min(begin + window_steps * (resting ? 16 : 1), steps), &input_, inhibition_.data(), noise};
      active_.attempt(window_, inhibition_.data());
      crossings_.horizon.store(window_.end, __ATOMIC_RELAXED);
      team_.run();
      if (!crossings_.count.load()) {
        quiet_.commit();
        begin = window_.end;
        continue;
      }
      active_.undo(window_);
      // Only the earliest are certain, since their spikes will inhibit the others.
      for (int k = 0; k < crossings_.count.load(); ++k)
        if (crossings_.found[k].step == crossings_.horizon.load() - 1) activate(crossings_.found[k].neuron);
      crossings_.count.store(0);
    }
  }

  void activate(int neuron) {
    active_.admit(neuron, quiet_);
    quiet_.vacate(neuron);
  }

  void save() {
    active_.save(quiet_);
    for (int tile = 0; tile < quiet_.count; ++tile) quiet_.write_returned_weights(tile);
    for (int neuron = 0; neuron < call_.neurons; ++neuron) {
      call_.active[neuron] = !quiet_.holds(neuron);
      for (int k = 0; quiet_.holds(neuron) && k < Excitatory::VARIABLES; ++k)
        call_.excitatory[k * call_.neurons + neuron] = quiet_.get(neuron, k);
    }
  }

  const Call& call_;
  Memory& memory_;
  Team& team_;
  QuietTiles quiet_;
  ActivePacks active_;
  QuietTiles* resting_quiet_ = nullptr;
  ActivePacks* resting_active_ = nullptr;
  InputSpikes input_;
  WinnerLearning winners_;
  Array<real> inhibition_;
  Window window_;
  Crossings crossings_;
};

}  // namespace

EXPORT int tile_width() { return TILE_WIDTH; }

// Returns 0, or 1 if the system refused memory or a thread.
EXPORT int run_network(const Call* call) {
  [[maybe_unused]] DenormalsFlushed flushed;
  constexpr int MIN_TILES_PER_THREAD = 4;
  const int tiles = tiles_for(call->neurons);
  Team team(clamp<int64_t>(tiles / MIN_TILES_PER_THREAD, 1, call->threads), tiles);
  Memory memory;
  return !(team.is_complete() && memory.suffices_for([&] { Network(*call, memory, team).run(); }));
}
