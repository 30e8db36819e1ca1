{% include "pack.hpp" %}

{% include "memory.hpp" %}


// Several kernels live in one process, so none of these names may be shared between them.
namespace {
{% for part in ["denormals", "constants", "noise", "cells", "synapse_rule"] %}
{% include part ~ ".hpp" %}

{% endfor %}
// Where each learned variable stands in a Map, which adapts, and in a Neuron, which only reads it.
struct Learned { int in_map, in_neuron; };
constexpr int LEARNED_COUNT = {{ learned | length }};
constexpr Learned LEARNED[LEARNED_COUNT + 1] = { {% for places in learned %}{ {{ places | join(", ") }} }, {% endfor %} };  // C++ has no empty arrays
constexpr int VOLTAGE = {{ cells["Neuron"].state.index("v") }};
constexpr int GROUP_PACKS = 4, GROUP_WIDTH = GROUP_PACKS * LANES;

// One call's settings and arrays. Python owns the arrays; convolution.py mirrors this layout.
struct Call {
  int64_t height, width, channels, neurons, window, steps, winners, winner_distance, images, learning;
  const double *neuron_constants, *map_constants, *rule_constants;
  real* weights;               // [input in a window][map]
  real* maps;                  // [variable][map]
  const real* resting;         // [variable][map]
  const uint8_t* input_steps;  // [image][row][column][channel], and beyond the last for no spike
  const uint64_t* seeds;       // [image]
  int16_t* fired_maps;         // [image][place], or -1
  uint8_t* fired_steps;        // [image][place]
};

class Layer {
 public:
  Layer(const Call& call, Memory& memory)
      : call_(call),
        places_(call.height * call.width),
        inputs_(call.window * call.window * call.channels),
        groups_((call.neurons + GROUP_WIDTH - 1) / GROUP_WIDTH),
        n_(call.neuron_constants),
        m_(call.map_constants),
        r_(call.rule_constants),
        weights_(memory, groups_ * inputs_ * GROUP_PACKS),
        resting_(memory, groups_ * GROUP_PACKS * Neuron::VARIABLES, broadcast(VACANT)),
        maps_(memory, groups_ * GROUP_PACKS * Map::VARIABLES),
        arrivals_(memory, size_t(places_) * inputs_),
        arrival_counts_(memory, places_),
        by_step_(memory, places_ * call.channels),
        step_starts_(memory),
        spikes_(memory),
        winners_(memory),
        arrival_steps_(memory) {
    for (int map = 0; map < call.neurons; ++map) {
      for (int input = 0; input < inputs_; ++input) weight(input, map) = call.weights[input * call.neurons + map];
      for (int k = 0; k < Neuron::VARIABLES; ++k) resting(k, map) = call.resting[k * call.neurons + map];
      for (int k = 0; k < Map::VARIABLES; ++k) of_map(k, map) = call.maps[k * call.neurons + map];
    }
  }

  void run() {
    for (int64_t image = 0; image < call_.images; ++image) {
      const Noise noise = {call_.seeds[image]};
      for (int k = 0; k < LEARNED_COUNT; ++k)
        for (int map = 0; map < call_.neurons; ++map) resting(LEARNED[k].in_neuron, map) = of_map(LEARNED[k].in_map, map);
      sort_arrivals(call_.input_steps + image * places_ * call_.channels);
      respond(noise);
      for (const Spike& spike : spikes_) {
        call_.fired_maps[image * places_ + spike.place] = spike.map;
        call_.fired_steps[image * places_ + spike.place] = spike.step;
      }
      if (call_.learning) learn(noise);
    }
    for (int map = 0; call_.learning && map < call_.neurons; ++map) {
      for (int input = 0; input < inputs_; ++input) call_.weights[input * call_.neurons + map] = weight(input, map);
      for (int k = 0; k < Map::VARIABLES; ++k) call_.maps[k * call_.neurons + map] = of_map(k, map);
    }
  }

 private:
  struct Arrival { int32_t step, input; };
  struct Spike {
    int step;
    real voltage;
    int place, map;
    bool operator<(const Spike& other) const {
      if (step != other.step) return step < other.step;
      if (voltage > other.voltage || voltage < other.voltage) return voltage > other.voltage;
      return place != other.place ? place < other.place : map < other.map;
    }
  };

  real& weight(int input, int map) {
    return ((real*)&weights_[(map / GROUP_WIDTH * inputs_ + input) * GROUP_PACKS])[map % GROUP_WIDTH];
  }
  real& resting(int k, int map) { return ((real*)&resting_[map / LANES * Neuron::VARIABLES + k])[map % LANES]; }
  real& of_map(int k, int map) { return ((real*)&maps_[map / LANES * Map::VARIABLES + k])[map % LANES]; }

  // Lists, for each place, the spikes in its window in the order of their steps.
  void sort_arrivals(const uint8_t* steps) {
    const int pixels = places_ * call_.channels;
    step_starts_.assign(call_.steps + 2, 0);
    for (int pixel = 0; pixel < pixels; ++pixel)
      if (steps[pixel] < call_.steps) ++step_starts_[steps[pixel] + 2];
    for (int step = 0; step < call_.steps; ++step) step_starts_[step + 2] += step_starts_[step + 1];
    for (int pixel = 0; pixel < pixels; ++pixel)
      if (steps[pixel] < call_.steps) by_step_[step_starts_[steps[pixel] + 1]++] = pixel;
    arrival_counts_.fill(0);
    const int reach = call_.window / 2, width = call_.width, window = call_.window, channels = call_.channels;
    for (int step = 0; step < call_.steps; ++step)
      for (int k = step_starts_[step]; k < step_starts_[step + 1]; ++k) {
        const int pixel = by_step_[k];
        const int channel = pixel % channels, y = pixel / channels / width, x = pixel / channels % width;
        for (int row = max(y - reach, 0); row <= min<int>(y + reach, call_.height - 1); ++row)
          for (int column = max(x - reach, 0); column <= min(x + reach, width - 1); ++column) {
            const int place = row * width + column, within = (y - row + reach) * window + x - column + reach;
            arrivals_[size_t(place) * inputs_ + arrival_counts_[place]++] = {step, within * channels + channel};
          }
      }
  }

  void respond(Noise noise) {
    spikes_.clear();
    bool blank_is_silent = false;
    for (int place = 0; place < places_; ++place) {
      if (blank_is_silent && !arrival_counts_[place]) continue;
      Spike first = {int(call_.steps) - 1, 0, place, -1};
      for (int group = 0; group < groups_; ++group) race(group, noise, first);
      if (first.map >= 0) spikes_.push_back(first);
      else if (!arrival_counts_[place] && !Neuron::NOISY) blank_is_silent = true;
    }
  }

  // Runs a group of maps at one place, as far as the earliest spike that is known there.
  void race(int group, Noise noise, Spike& first) const {
    pack x[GROUP_PACKS][Neuron::VARIABLES];
    UNROLLED for (int p = 0; p < GROUP_PACKS; ++p)
      UNROLLED for (int k = 0; k < Neuron::VARIABLES; ++k) x[p][k] = resting_[(group * GROUP_PACKS + p) * Neuron::VARIABLES + k];
    const pack* const weights = &weights_[group * inputs_ * GROUP_PACKS];
    const Arrival *arrival = &arrivals_[size_t(first.place) * inputs_], *const end = arrival + arrival_counts_[first.place];
    for (int step = 0; step <= first.step; ++step) {
      for (; arrival < end && arrival->step == step; ++arrival)
        UNROLLED for (int p = 0; p < GROUP_PACKS; ++p) x[p][Neuron::G_E] += weights[arrival->input * GROUP_PACKS + p];
      mask over[GROUP_PACKS], any_over = {};
      UNROLLED for (int p = 0; p < GROUP_PACKS; ++p)
        any_over |= over[p] = Neuron::advance(x[p], n_, broadcast(step), noise.at(Noise::EXCITATORY, step, first.place));
      if (!any(any_over)) continue;
      UNROLLED for (int p = 0; p < GROUP_PACKS; ++p) {
        const bool is_earliest = first.map < 0 || step < first.step;
        const mask rivals = is_earliest ? over[p] : over[p] & (x[p][VOLTAGE] > first.voltage);
        for (uint64_t lanes = bits_of(rivals); lanes; lanes &= lanes - 1) {
          const int lane = __builtin_ctzll(lanes), map = (group * GROUP_PACKS + p) * LANES + lane;
          const pack voltages = x[p][VOLTAGE];
          const Spike spike = {step, voltages[lane], first.place, map};
          if (map < call_.neurons && (first.map < 0 || spike < first)) first = spike;
        }
      }
      return;
    }
  }

  void learn(Noise noise) {
    spikes_.sort();
    winners_.clear();
    for (const Spike& spike : spikes_) {
      if (!is_excluded(spike)) winners_.push_back(spike);
      if (int64_t(winners_.size()) == call_.winners) break;
    }
    for (const Spike& winner : winners_) change_weights(winner, noise);
    for (const Spike& winner : winners_) adapt(winner.map, {subkey(noise.key, winner.map)});
  }

  bool is_excluded(const Spike& spike) const {
    for (const Spike& winner : winners_) {
      const int rows = __builtin_abs(int(winner.place / call_.width - spike.place / call_.width));
      const int columns = __builtin_abs(int(winner.place % call_.width - spike.place % call_.width));
      if (winner.map == spike.map || max(rows, columns) <= call_.winner_distance) return true;
    }
    return false;
  }

  // The maps' time passes with the wins, so their balance does not depend on how many an image has.
  void adapt(int winner, Noise noise) {
    for (int p = 0; p * LANES < call_.neurons; ++p) {
      pack* const x = &maps_[p * Map::VARIABLES];
      const mask won = streams([&](int lane) { return p * LANES + lane; }) == real(winner);
      for (int step = 0; step < call_.steps; ++step) Map::advance(x, m_, broadcast(step), noise.at(Noise::INHIBITORY, step));
      Map::reset(x, m_, broadcast(call_.steps - 1), won, noise.at(Noise::INHIBITORY, call_.steps));
      Map::carry(x, m_, broadcast(call_.steps));
    }
  }

  // Here the lanes of a pack are the inputs of the winner's window.
  void change_weights(const Spike& winner, Noise noise) {
    arrival_steps_.assign(inputs_ + LANES, -1);
    for (int n = 0; n < arrival_counts_[winner.place]; ++n) {
      const Arrival arrival = arrivals_[size_t(winner.place) * inputs_ + n];
      arrival_steps_[arrival.input] = arrival.step;
    }
    for (int first = 0; first < inputs_; first += LANES) {
      const int lanes = min(LANES, inputs_ - first);
      const pack inputs = streams([&](int lane) { return first + lane; });
      const pack arriving = streams([&](int lane) { return arrival_steps_[first + lane]; });
      pack x[SynapseRule::VARIABLES] = {};
      for (int lane = 0; lane < lanes; ++lane) x[0][lane] = weight(first + lane, winner.map);
      for (int step = 0; step < call_.steps; ++step) {
        if (step) SynapseRule::age(x, r_, ~mask{}, broadcast(1));
        SynapseRule::on_pre(x, r_, arriving == real(step), inputs, noise.at(Noise::ON_PRE, step, winner.map));
        if (step == winner.step) SynapseRule::on_post(x, r_, ~mask{}, inputs, noise.at(Noise::ON_POST, step, winner.map));
      }
      SynapseRule::on_end(x, r_, ~mask{}, inputs, noise.at(Noise::ON_END, 0, winner.map));
      for (int lane = 0; lane < lanes; ++lane) weight(first + lane, winner.map) = x[0][lane];
    }
  }

  const Call& call_;
  const int places_, inputs_, groups_;
  const Constants<Neuron::CONSTANTS> n_;
  const Constants<Map::CONSTANTS> m_;
  const Constants<SynapseRule::CONSTANTS> r_;
  Array<pack> weights_;  // [group][input][pack in group]
  Array<pack> resting_;  // [pack][variable]
  Array<pack> maps_;     // [pack][variable]
  Array<Arrival> arrivals_;  // [place][arrival]
  Array<int> arrival_counts_;
  Array<int> by_step_, step_starts_;  // the pixels that fire, and where those of each step begin
  Array<Spike> spikes_, winners_;
  Array<real> arrival_steps_;  // [input in a winner's window], or -1
};

}  // namespace

// Returns 0, or 1 if the system refused memory.
EXPORT int run_layer(const Call* call) {
  [[maybe_unused]] DenormalsFlushed flushed;
  Memory memory;
  return !memory.suffices_for([&] { Layer(*call, memory).run(); });
}
