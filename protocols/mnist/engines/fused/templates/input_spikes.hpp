// SplitMix64's output function.
static INLINE uint64_t mixed(uint64_t bits) {
  bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
  bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
  return bits ^ (bits >> 31);
}

// Exponentially distributed numbers of mean 1, made in batches so that the logarithm vectorises.
class Exponentials {
 public:
  static constexpr int BATCH = 256;
  float values[BATCH];

  explicit Exponentials(uint64_t seed) : counter_(mixed(seed)) {}

  void refill() {
    typedef float floats __attribute__((vector_size(PACK_BYTES)));
    typedef int32_t words __attribute__((vector_size(PACK_BYTES)));
    uint64_t random[BATCH / 2];
    for (uint64_t& bits : random) bits = mixed(counter_ += 0x9e3779b97f4a7c15);
    for (size_t offset = 0; offset < sizeof random; offset += PACK_BYTES) {
      words bits;
      __builtin_memcpy(&bits, (char*)random + offset, PACK_BYTES);
      const floats uniform = (__builtin_convertvector(bits & 0x7fffffff, floats) + 0.5f) * 0x1p-31f;
      // uniform = 2^exponent m, with m within a factor sqrt(2) of 1; ln(m) = 2 atanh(z).
      const words exponent = ((words)uniform - 0x3f3504f3) >> 23;
      const floats m = (floats)((words)uniform - exponent * (1 << 23));
      const floats z = (m - 1) / (m + 1), zz = z * z;
      const floats log_m = z * (2 + zz * (2.f / 3 + zz * (2.f / 5 + zz * (2.f / 7))));
      const floats result = __builtin_convertvector(exponent, floats) * -0.69314718f - log_m;
      __builtin_memcpy((char*)values + offset, &result, PACK_BYTES);
    }
  }

 private:
  uint64_t counter_;
};

// The input spikes of one showing, in order. Those of a step begin at index starts[step].
class InputSpikes {
 public:
  Array<int32_t> starts, inputs, steps;

  Array<int32_t> senders;  // each input that fires, and perhaps some that do not
  real strength = 1;  // of every spike

  InputSpikes(const Call& call, Memory& memory)
      : starts(memory), inputs(memory), steps(memory), senders(memory), call_(call), unsorted_(memory), turns_(memory) {}

  void draw(int64_t image, int retry) {
    const uint8_t* const pixels = call_.pixels + image * call_.inputs;
    const double gain = call_.gains[image] * (1 + retry * call_.retry_gain);
    const uint64_t seed = mixed(call_.seeds[image]) + retry;
    starts.assign(call_.period_steps + 2, 0);
    senders.resize(call_.inputs);
    size_t lit = 0;
    for (int input = 0; input < call_.inputs; ++input) {
      senders[lit] = input;
      lit += pixels[input] || call_.recorded_starts;
    }
    senders.resize(lit);
    if (call_.recorded_starts) sort(copy_recorded(image, gain));
    else if (call_.coding == PERIODIC) sort(draw_periodic(pixels, gain, seed));
    else if (call_.coding == LATENCY) sort(draw_volleys(pixels, gain, seed));
    else sort(draw_poisson(pixels, gain, seed));
  }

  // The first spike that may still reach a neuron in this step.
  INLINE int first_on_its_way(int step) const {
    return starts[DELAYED ? max<int>(step - call_.delay_steps, 0) : step];
  }

  INLINE pack scaled(pack weights) const { return SCALED_INPUT ? weights * strength : weights; }

  void take(const uint8_t* raster) {
    senders.resize(call_.inputs);
    for (int input = 0; input < call_.inputs; ++input) senders[input] = input;
    starts.assign(1, 0);
    inputs.clear();
    steps.clear();
    for (int step = 0; step < call_.period_steps; ++step) {
      for (int input = 0; input < call_.inputs; ++input)
        if (*raster++) inputs.push_back(input);
      starts.push_back(inputs.size());
      steps.resize(inputs.size(), step);
    }
  }

 private:
  enum Coding { POISSON, PERIODIC, LATENCY };
  static constexpr int DIMMEST_IN_VOLLEY = 4;  // a pixel takes part from this fraction of the brightest
  static constexpr int GREY_LEVELS = 256;

  // An input's place in a volley.
  struct Turn {
    int input, brightness;
    uint64_t lot;
    bool operator<(const Turn& other) const {
      if (brightness != other.brightness) return brightness > other.brightness;
      return lot != other.lot ? lot < other.lot : input < other.input;
    }
  };

  // Each input fires in each step with probability rate * dt. The gaps between its spikes are
  // then geometric, so there is one random number a spike and not one a step.
  size_t draw_poisson(const uint8_t* pixels, double gain, uint64_t seed) {
    const int length = call_.presentation_steps;
    Exponentials exponentials(seed);
    int used = Exponentials::BATCH;
    if (gain != gain_of_gaps_) fill(mean_gaps_, GREY_LEVELS, 0.f);
    gain_of_gaps_ = gain;
    int32_t* const counts = starts.data() + 2;
    size_t count = 0;
    for (const int input : senders) {
      float& mean_gap = mean_gaps_[pixels[input]];
      if (mean_gap == 0) mean_gap = -1 / __builtin_log1pf(-min(float(pixels[input] * gain * call_.dt), 1.f));
      Arrival* const spikes = room_for(count + length);
      const float scale = mean_gap, beyond = length;
      for (int step = 0;; ++step) {
        if (used == Exponentials::BATCH) exponentials.refill(), used = 0;
        const float gap = exponentials.values[used++] * scale;
        step += int(gap < beyond ? gap : beyond);
        if (step >= length) break;
        spikes[count++] = {step, input};
        ++counts[step];
      }
    }
    return count;
  }

  size_t draw_periodic(const uint8_t* pixels, double gain, uint64_t seed) {
    size_t count = 0;
    if (gain == 0) return count;
    for (const int input : senders) {
      const double gap = max(1 / (pixels[input] * gain * call_.dt), 1.0);
      const double phase = (subkey(seed, input) >> 11) * 0x1p-53;
      for (double step = phase * gap; step < call_.presentation_steps; step += gap) add(count, int(step), input);
    }
    return count;
  }

  // The bright pixels take turns, the brightest first, at a pace that fills the showing. Together
  // their spikes weigh as much as the Poisson spikes would.
  size_t draw_volleys(const uint8_t* pixels, double gain, uint64_t seed) {
    int brightest = 0;
    int64_t all_light = 0;
    for (const int input : senders) brightest = max<int>(brightest, pixels[input]), all_light += pixels[input];
    turns_.clear();
    for (const int input : senders)
      if (pixels[input] * DIMMEST_IN_VOLLEY >= brightest) turns_.push_back({input, pixels[input], subkey(seed, input)});
    turns_.sort();
    const size_t total = turns_.size() * call_.volleys;
    size_t count = 0;
    while (count < total) add(count, count * call_.presentation_steps / total, turns_[count % turns_.size()].input);
    const double rate = gain * all_light;
    strength = rate * call_.dt * call_.presentation_steps / max<size_t>(total, 1);
    return count;
  }

  size_t copy_recorded(int64_t image, double gain) {
    size_t count = 0;
    for (int64_t k = call_.recorded_starts[image]; k < call_.recorded_starts[image + 1]; ++k)
      add(count, call_.recorded[k].step, call_.recorded[k].input);
    strength = gain;
    return count;
  }

  Arrival* room_for(size_t spikes) {
    if (unsorted_.size() < spikes) unsorted_.resize(2 * spikes);
    return unsorted_.data();
  }

  void add(size_t& count, int step, int input) {
    room_for(count + 1)[count] = {step, input};
    ++count;
    ++starts[step + 2];
  }

  void sort(size_t count) {
    int32_t so_far = 0;
    for (int32_t& start : starts) start = so_far += start;
    inputs.resize(count);
    steps.resize(count);
    for (size_t k = 0; k < count; ++k) {
      const Arrival spike = unsorted_[k];
      const int place = starts[spike.step + 1]++;
      inputs[place] = spike.input;
      steps[place] = spike.step;
    }
  }

  const Call& call_;
  Array<Arrival> unsorted_;
  Array<Turn> turns_;
  float mean_gaps_[GREY_LEVELS] = {};  // [grey level], in steps, or 0 until it is needed
  double gain_of_gaps_ = 0;
};
