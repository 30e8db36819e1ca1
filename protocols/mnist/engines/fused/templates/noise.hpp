// The noise of one showing. A draw depends only on where and when it is made, so a window that runs
// again, or on another thread, meets the same numbers.
struct Noise {
  enum Source { EXCITATORY, INHIBITORY, ON_PRE, ON_POST, ON_END, ROUNDING };
  uint64_t key;

  INLINE Context at(Source source, int step) const { return {subkey(subkey(key, source), step), nullptr}; }

  // The lanes of a pack of synapses have one end in common, and the other end is their stream.
  INLINE Context at(Source source, int step, int common_end) const {
    return {subkey(at(source, step).moment, common_end), nullptr};
  }
};

template <class Number>
static INLINE pack streams(Number of_lane) {
  pack numbers = {};
  UNROLLED for (int lane = 0; lane < LANES; ++lane) numbers[lane] = of_lane(lane);
  return numbers;
}
