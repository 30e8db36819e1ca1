// Quiet neurons have not fired lately. They only listen, so a tile of them can go through a whole
// window of steps in registers, as long as none reaches its threshold.
constexpr int TILE_PACKS = 5, TILE_WIDTH = TILE_PACKS * LANES;
constexpr size_t NEAR_CACHE_BYTES = 3 << 20;

struct Window {
  int begin, end;
  const InputSpikes* input;
  const real* inhibition;  // [step], what the inhibitory spikes add to g_i
  Noise noise;
};

struct Spike { int step, neuron; };

// The quiet neurons that reached their threshold in a window. Several threads add to it.
struct Crossings {
  Array<Spike> found;  // with room for every neuron
  Atomic<int> count;
  Atomic<int> horizon;  // the step after the earliest, beyond which no tile need look

  void add(Spike crossing) {
    found[count.fetch_add(1)] = crossing;
    for (int end = horizon.load(); crossing.step + 1 < end && !horizon.compare_exchange(end, crossing.step + 1);) {}
  }
};

static int tiles_for(int64_t neurons) { return (neurons + TILE_WIDTH - 1) / TILE_WIDTH; }

class QuietTiles {
 public:
  const int count;

  QuietTiles(const Call& call, Memory& memory)
      : count(tiles_for(call.neurons)),
        call_(call),
        memory_(memory),
        c_(call.excitatory_constants),
        now_(memory, count),
        next_(memory, count),
        occupied_(memory, count * TILE_WIDTH),
        is_returned_(memory, count * TILE_WIDTH),
        has_returned_(memory, count),
        columns_(memory, LEARNING ? call.neurons : 0) {
    for (int neuron = 0; neuron < count * TILE_WIDTH; ++neuron) vacate(neuron);
  }

  bool holds(int neuron) const { return occupied_[neuron]; }

  real get(int neuron, int variable) const {
    return now_[neuron / TILE_WIDTH].x[variable][neuron % TILE_WIDTH / LANES][neuron % LANES];
  }

  template <class Source>
  void admit(int neuron, Source value_of) {
    const int tile = neuron / TILE_WIDTH, p = neuron % TILE_WIDTH / LANES, lane = neuron % LANES;
    for (int k = 0; k < Excitatory::VARIABLES; ++k) {
      const real value = value_of(k);
      now_[tile].x[k][p][lane] = value;
      next_[tile].x[k][p][lane] = value;
    }
    occupied_[neuron] = true;
  }

  void vacate(int neuron) {
    admit(neuron, [](int) { return VACANT; });
    occupied_[neuron] = false;
  }

  void copy_weights(int neuron, real* weights) const {
    if (LEARNING && columns_[neuron]) {
      copy(weights, columns_[neuron], call_.inputs);
      return;
    }
    const real* const own = column(neuron);
    // Asking for every line first lets many more cache misses overlap.
    for (int64_t input = 0; input < call_.inputs; ++input) __builtin_prefetch(own + input * TILE_WIDTH, 0, 2);
    for (int64_t input = 0; input < call_.inputs; ++input) weights[input] = own[input * TILE_WIDTH];
  }

  // One of the own values of the neuron's synapse from input 0. The others follow, TILE_WIDTH apart.
  const real* own_column(int neuron, int value) const {
    const int64_t place = column(neuron) - (real*)call_.weights;
    return (const real*)call_.own_values + value * count * call_.inputs * TILE_WIDTH + place;
  }

  // Writing a column misses the cache at every weight, so it is left to the tile's own thread.
  void return_weights(int neuron, const real* weights) {
    if (!columns_[neuron]) columns_[neuron] = (real*)memory_.take(call_.inputs, sizeof(real));
    copy(columns_[neuron], weights, call_.inputs);
    is_returned_[neuron] = has_returned_[neuron / TILE_WIDTH] = true;
  }

  void write_returned_weights(int tile) {
    if (!has_returned_[tile]) return;
    for (int neuron = tile * TILE_WIDTH; neuron < (tile + 1) * TILE_WIDTH; ++neuron) {
      if (!is_returned_[neuron]) continue;
      is_returned_[neuron] = false;
      real* const own = column(neuron);
      const real* const weights = columns_[neuron];
      UNROLLED for (int64_t input = 0; input < call_.inputs; ++input) own[input * TILE_WIDTH] = weights[input];
    }
    has_returned_[tile] = false;
  }

  // Works out a tile's window; nothing changes until `commit`. It takes no memory, so any thread may.
  void attempt(int tile, Window window, Crossings& crossings) {
    write_returned_weights(tile);
    window.end = crossings.horizon.load(__ATOMIC_RELAXED);
    pack first_step[TILE_PACKS];
    // The next tile reads the same rows, and in a large layer they are far from the core.
    const bool prefetch = tile + 1 < count && size_t(count) * call_.inputs * TILE_PACKS * sizeof(pack) > NEAR_CACHE_BYTES;
    if (!(prefetch ? advance<false, true>(tile, window, first_step) : advance<false, false>(tile, window, first_step))) return;
    advance<true, false>(tile, window, first_step);
    for (int place = 0; place < TILE_WIDTH; ++place) {
      const int step = first_step[place / LANES][place % LANES], neuron = tile * TILE_WIDTH + place;
      if (step < window.end && holds(neuron)) crossings.add({step, neuron});
    }
  }

  void commit() { now_.swap(next_); }

  void carry(pack steps) {
    for (int tile = 0; tile < count; ++tile)
      for (int p = 0; p < TILE_PACKS; ++p) {
        pack x[Excitatory::VARIABLES];
        UNROLLED for (int k = 0; k < Excitatory::VARIABLES; ++k) x[k] = now_[tile].x[k][p];
        Excitatory::carry(x, c_, steps);
        UNROLLED for (int k = 0; k < Excitatory::VARIABLES; ++k) {
          now_[tile].x[k][p] = x[k];
          if (!Excitatory::CHANGES_WHEN_QUIET[k]) next_[tile].x[k][p] = x[k];
        }
      }
  }

  void copy_state_of(const QuietTiles& other) {
    now_ = next_ = other.now_;
    occupied_ = other.occupied_;
  }

 private:
  struct Tile { pack x[Excitatory::VARIABLES][TILE_PACKS]; };

  // The neuron's weight from input 0. The others follow, TILE_WIDTH apart.
  real* column(int neuron) const {
    return (real*)call_.weights + neuron / TILE_WIDTH * call_.inputs * TILE_WIDTH + neuron % TILE_WIDTH;
  }

  // Whether any neuron crosses its threshold. With LOCATE, it stops at the first that do, and
  // gives them that step.
  template <bool LOCATE, bool PREFETCH>
  __attribute__((noinline)) bool advance(int tile, const Window& window, pack* first_step) {
    pack x[TILE_PACKS][Excitatory::VARIABLES], crossed = {};
    mask held[TILE_PACKS], found = {};
    UNROLLED for (int p = 0; p < TILE_PACKS; ++p) {
      UNROLLED for (int k = 0; k < Excitatory::VARIABLES; ++k) x[p][k] = now_[tile].x[k][p];
      if (LOCATE) first_step[p] = broadcast(window.end);
      if (LOCATE) held[p] = x[p][Excitatory::G_E] == x[p][Excitatory::G_E];  // it is not VACANT
    }
    const int64_t tile_size = call_.inputs * TILE_PACKS;
    const pack* const weights = call_.weights + tile * tile_size;
    const int32_t *const starts = window.input->starts.data(), *const inputs = window.input->inputs.data();
    const pack g_i_max = broadcast(call_.g_i_max);
    int spike = starts[window.begin];
    for (int step = window.begin; step < window.end; ++step) {
      const pack now = broadcast(step);
      UNROLLED for (int p = 0; p < TILE_PACKS; ++p) {
        const mask over = Excitatory::advance_quiet(x[p], c_, now, window.noise.at(Noise::EXCITATORY, step));
        crossed = select(over, broadcast(1), crossed);
        if (LOCATE) first_step[p] = select(over, now, first_step[p]);
        if (LOCATE) found |= over & held[p];
      }
      if (LOCATE && any(found)) return true;
      if (DELAYED) spike = window.input->first_on_its_way(step);
      for (const int end = starts[step + 1]; spike < end; ++spike) {
        const pack* const row = weights + int64_t(inputs[spike]) * TILE_PACKS;
        UNROLLED for (int p = 0; p < TILE_PACKS; ++p) {
          pack arriving = window.input->scaled(row[p]);
          if constexpr (DELAYED) {
            const pack delays = (call_.own_values + DELAY * count * tile_size)[row - call_.weights + p];
            arriving = select(delays == real(step - window.input->steps[spike]), arriving, pack{});
          }
          x[p][Excitatory::G_E] += arriving;
        }
        if (PREFETCH) UNROLLED for (int p = 0; p < TILE_PACKS; ++p) __builtin_prefetch(row + tile_size + p, 0, 2);
      }
      if (__builtin_expect(window.inhibition[step] != 0, false))
        UNROLLED for (int p = 0; p < TILE_PACKS; ++p) {
          const pack g_i = x[p][Excitatory::G_I] + window.inhibition[step];
          x[p][Excitatory::G_I] = select(g_i_max < g_i, g_i_max, g_i);
        }
    }
    UNROLLED for (int p = 0; p < TILE_PACKS; ++p)
      UNROLLED for (int k = 0; k < Excitatory::VARIABLES; ++k)
        if (Excitatory::CHANGES_WHEN_QUIET[k]) next_[tile].x[k][p] = x[p][k];
    return any(crossed != 0);
  }

  const Call& call_;
  Memory& memory_;
  const Constants<Excitatory::CONSTANTS> c_;
  Array<Tile> now_, next_;
  Array<uint8_t> occupied_;
  Array<bool> is_returned_;   // [neuron], whether its weights are still to write
  Array<bool> has_returned_;  // [tile], whether that holds for any of its neurons
  Array<real*> columns_;      // [neuron], null or its weights as returned, which are quick to read
};
