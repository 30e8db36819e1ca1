{% from "neuron.hpp" import neuron_members %}
{% include "pack.hpp" %}

{% if variant != "narrow" %}
{% include "wide.hpp" %}
{% if normals %}

{% include "normals.hpp" %}
{% endif %}
{% endif %}
{% if real == "float" %}
{% include "denormals.hpp" %}
{% endif %}


// `pack` is here one pack or several.
template <class pack>
struct Neuron {
  using mask = decltype(pack{} < pack{});
{{ neuron_members(code) }}
};

struct Input {
  int64_t step_stride, neuron_stride;
  const real* values;  // from the step `begin` on
  const real* gains;   // [neuron]
};

struct Call {
  int64_t neurons, steps, begin, end, recorded;
  uint64_t seed;
  const TimedArray* timed_arrays;
  const Input* inputs;
  const real* constants;              // [constant][neuron]
  real* state;                        // [variable][neuron]
  const int64_t* recorded_variables;  // indices into the state
  real* traces;                       // [recorded][step][neuron]
  int64_t* spikes;                    // step << 32 | neuron, block by block
  int64_t* places;                    // room for a number a step, and one more
  int64_t *spike_steps, *spike_neurons;  // in order of step, and then of neuron
  uint64_t* keys;                     // room for a number a step, for each draw that is made ahead
};

// Spare lanes repeat the last neuron, so they never hold a value that is slow to compute with.
static __attribute__((noinline, cold)) pack gather(const real* values, int64_t stride, int first, int count) {
  pack result = {};
  for (int lane = 0; lane < LANES; ++lane) result[lane] = values[(first + lane < count ? first + lane : count - 1) * stride];
  return result;
}

static __attribute__((noinline, cold)) void scatter(real* values, pack from, int first, int count) {
  for (int lane = 0; lane < LANES && first + lane < count; ++lane) values[first + lane] = from[lane];
}

// The pack of a block of `count` neurons that begins with its neuron `first`.
static INLINE pack load_part(const real* values, int64_t stride, int first, int count) {
  if (stride == 0) return broadcast(*values);
  if (stride != 1 || first + LANES > count) return gather(values, stride, first, count);
  pack result;
  __builtin_memcpy(&result, values + first, sizeof result);
  return result;
}

static INLINE void store_part(real* values, pack from, int first, int count) {
  if (first + LANES > count) return scatter(values, from, first, count);
  __builtin_memcpy(values + first, &from, sizeof from);
}

{% if variant == "narrow" %}
using Block = pack;
static INLINE Block load(const real* values, int64_t stride, int count) { return load_part(values, stride, 0, count); }
static INLINE void store(real* values, Block from, int count) { store_part(values, from, 0, count); }
{% else %}
using Block = Wide;

// One call for all the parts keeps the kernel short, and so quick to compile.
static __attribute__((noinline)) void load_block(Block& to, const real* values, int64_t stride, int count) {
{% for p in range(width) %}
  to.part{{ p }} = load_part(values, stride, {{ p }} * LANES, count);
{% endfor %}
}

static __attribute__((noinline)) void store_block(real* values, const Block& from, int count) {
{% for p in range(width) %}
  store_part(values, from.part{{ p }}, {{ p }} * LANES, count);
{% endfor %}
}

static INLINE Block load(const real* values, int64_t stride, int count) {
  Block loaded;
  load_block(loaded, values, stride, count);
  return loaded;
}

static INLINE void store(real* values, Block from, int count) { store_block(values, from, count); }
{% endif %}
constexpr int BLOCK = sizeof(Block) / sizeof(real);

// Unless it is general, the neurons are alike and nothing is recorded, and the inputs differ between
// neurons only in their gains. If it is steady, they also never change.
constexpr bool STEADY = {{ (variant == "steady") | int }}, GENERAL = {{ (variant in ["narrow", "general"]) | int }};

{% set ahead = normals if variant != "narrow" else [] %}
// Takes `count` neurons through all the steps, with their state in registers.
static __attribute__((noinline)) int64_t* advance_block(const Call call, int64_t first, int count, int64_t* spikes) {
  using Cell = Neuron<Block>;
  Block x[Cell::VARIABLES + {{ normals | length }}], c[Cell::CONSTANTS];
{% for k in range(code.translator.table_size) %}
  c[{{ k }}] = GENERAL ? load(call.constants + {{ k }} * call.neurons + first, 1, count) : call.constants[{{ k }} * call.neurons] - Block{};
{% endfor %}
{% for k in range(code.state | length) %}
  x[{{ k }}] = load(call.state + {{ k }} * call.neurons + first, 1, count);
{% endfor %}
{% for variable in inputs %}
  const Input input{{ variable }} = call.inputs[{{ loop.index0 }}];
  const Block gain{{ variable }} = load(input{{ variable }}.gains + first, 1, count);
{% endfor %}
  const auto value_of = [&](const Input& input, int64_t step) __attribute__((always_inline)) -> Block {
    const real* values = input.values + (STEADY ? 0 : (step - call.begin) * input.step_stride);
    if (!GENERAL || !input.neuron_stride) return *values - Block{};
    values += first * input.neuron_stride;
    return Block({% for p in range(1 if variant == "narrow" else width) %}load_part(values, input.neuron_stride, {{ p }} * LANES, count){{ ", " if not loop.last }}{% endfor %});
  };
  const uint64_t key = subkey(0, call.seed), present = ~uint64_t(0) >> (64 - count);
  pack now = broadcast(call.begin);
  int64_t step = call.begin;
  const auto context = [&]() __attribute__((always_inline)) { return Context{subkey(key, step), call.timed_arrays}; };
  int64_t end = call.end;
{% if ahead %}
  NormalsAhead normals[{{ normals | length }}];
  int64_t filled_from = 0;
{% endif %}
  const auto advance = [&]() __attribute__((always_inline)) {
{% for draw in normals %}
{% if ahead %}
    x[Cell::VARIABLES + {{ loop.index0 }}] = normals[{{ loop.index0 }}].at(step - filled_from);
{% else %}
    x[Cell::VARIABLES + {{ loop.index0 }}] = brian_randn(x[{{ code.state.index("_stream") }}], subkey(context().moment, {{ draw }}));
{% endif %}
{% endfor %}
{% for variable in inputs %}
    x[{{ variable }}] = gain{{ variable }} * value_of(input{{ variable }}, step);
{% endfor %}
    if (GENERAL && call.recorded) {
      // Indexing `x` itself by a run-time value would force it out of the registers.
      const Block copies[] = { {% for k in range(code.state | length) %}x[{{ k }}], {% endfor %} };
      for (int64_t trace = 0; trace < call.recorded; ++trace)
        store(call.traces + (trace * call.steps + step) * call.neurons + first, copies[call.recorded_variables[trace]], count);
    }
    return Cell::advance(x, c, now, context());
  };
  for (; step < call.end; ++step, now += 1) {
{% if ahead %}
    if (step == call.begin || step == end) {
      filled_from = step;
      end = call.end - step < NormalsAhead::STEPS ? call.end : step + NormalsAhead::STEPS;
      for (int k = 0; k < {{ ahead | length }}; ++k)
        normals[k].fill(first, call.keys + k * (call.end - call.begin) + (step - call.begin), end - step);
    }
{% endif %}
    // In a loop of its own, what only a spike changes is worked out once.
    typename Cell::mask spiking;
    while (!any(spiking = advance()) && step + 1 < end) ++step, now += 1;
    Cell::reset(x, c, now, spiking, context());
    for (uint64_t fired = bits_of(spiking) & present; fired; fired &= fired - 1)
      *spikes++ = step << 32 | (first + __builtin_ctzll(fired));
  }
{% for k in range(code.state | length) %}
  store(call.state + {{ k }} * call.neurons + first, x[{{ k }}], count);
{% endfor %}
  return spikes;
}

// Returns the number of spikes.
EXPORT int64_t advance_population(const Call* call) {
{% if real == "float" %}
  [[maybe_unused]] DenormalsFlushed flushed;
{% endif %}
{% for draw in ahead %}
  for (int64_t k = 0, steps = call->end - call->begin; k < steps; ++k)
    call->keys[{{ loop.index0 }} * steps + k] = subkey(subkey(subkey(0, call->seed), call->begin + k), {{ draw }});
{% endfor %}
  int64_t* spikes = call->spikes;
  for (int64_t first = 0; first < call->neurons; first += BLOCK) {
    const int64_t left = call->neurons - first;
    spikes = advance_block(*call, first, left < BLOCK ? left : BLOCK, spikes);
  }
  // A counting sort, which keeps the order of the neurons within a step.
  int64_t* const places = call->places;
  const int64_t begin = call->begin, steps = call->end - begin;
  __builtin_memset(places, 0, (steps + 1) * sizeof *places);
  for (const int64_t* spike = call->spikes; spike < spikes; ++spike) ++places[(*spike >> 32) - begin + 1];
  for (int64_t k = 0; k < steps; ++k) places[k + 1] += places[k];
  for (int64_t k = 0; k < steps; ++k)
    for (int64_t place = places[k]; place < places[k + 1]; ++place) call->spike_steps[place] = begin + k;
  for (const int64_t* spike = call->spikes; spike < spikes; ++spike)
    call->spike_neurons[places[(*spike >> 32) - begin]++] = *spike & 0xffffffff;
  return spikes - call->spikes;
}
