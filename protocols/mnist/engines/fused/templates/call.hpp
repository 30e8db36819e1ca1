struct Arrival { int32_t step, input; };

// One call's settings and arrays. Python owns the arrays; kernel.py mirrors this layout.
struct Call {
  int64_t inputs, neurons, threads, presentation_steps, period_steps;
  int64_t min_spikes, max_showings, norm_order, instant_inhibition, images;
  int64_t coding, volleys, delay_steps, weight_bits;
  double dt, retry_gain, weight_norm, w_excite, w_inhibit, g_i_max;
  const double *excitatory_constants, *inhibitory_constants, *rule_constants, *winner_constants;
  const pack* own_values;  // [value of a synapse's own][tile][input][pack in tile]

  // The state between showings, which only learning changes.
  pack* weights;     // [tile][input][pack in tile]
  real* excitatory;  // [variable][neuron]
  real* inhibitory;  // [variable][neuron]
  real* pre;         // [trace][input], as of the step in pre_steps
  real* pre_steps;   // [input]
  real* post;        // [trace][neuron]
  uint8_t* active;   // [neuron]
  int64_t* totals;   // images, showings, excitatory spikes

  const uint8_t* pixels;  // [image][input]
  const double* gains;    // [image], hertz per grey level
  const uint64_t* seeds;  // [image]
  int32_t* counts;        // [image][neuron], or null
  int64_t* other_spikes;  // of the inputs and of the inhibitory neurons, or null

  // Recorded spikes to show in place of the pixels, or null.
  const int64_t* recorded_starts;  // [image + 1]
  const Arrival* recorded;

  // For replaying given spikes in place of pixels; otherwise null.
  const uint8_t* given_input;  // [showing][step][input]

  // What happened in each showing of a replay, or in an image's last one; otherwise null.
  uint8_t* raster;        // [showing][step][neuron]
  uint8_t* input_raster;  // [step][input]
  real* trace;            // [step][variable][neuron]
};
