// Active neurons fired lately, or are about to. They are gathered into packs of their own, with
// their weights and inhibitory partners, and only they spike and learn.
class ActivePacks {
 public:
  Array<Spike> spikes;  // of this showing
  int64_t inhibitory_count = 0;

  ActivePacks(const Call& call, Memory& memory)
      : spikes(memory),
        call_(call),
        memory_(memory),
        e_(call.excitatory_constants),
        i_(call.inhibitory_constants),
        r_(call.rule_constants),
        traces_(call, memory),
        arrived_(call, memory),
        column_packs_((call.inputs + LANES - 1) / LANES),
        changed_(memory, column_packs_),
        own_columns_(memory, OWN_VALUES * column_packs_) {}

  void admit(int neuron, const QuietTiles& quiet) {
    while (first_free_ < members_.size() && members_[first_free_] >= 0) ++first_free_;
    if (first_free_ == members_.size()) resize(cells_.size() + 1);
    const int slot = first_free_, lane = slot % LANES;
    members_[slot] = neuron;
    Cells& cells = cells_[slot / LANES];
    cells.occupied[lane] = -1;
    for (int k = 0; k < Excitatory::VARIABLES; ++k) cells.e[k][lane] = quiet.get(neuron, k);
    for (int k = 0; k < Inhibitory::VARIABLES; ++k) cells.i[k][lane] = call_.inhibitory[k * call_.neurons + neuron];
    for (int k = 0; k < Rule::POST_TRACES; ++k) cells.post[k][lane] = call_.post[k * call_.neurons + neuron];
    quiet.copy_weights(neuron, (real*)column_of(slot));
    scatter((const real*)column_of(slot), slot);
    has_column_[slot] = true;
    for (int k = 0; k < OWN_VALUES; ++k) {
      const real* const values = quiet.own_column(neuron, k);
      for (int64_t input = 0; input < call_.inputs; ++input) own_values(slot / LANES, input)[k][lane] = values[input * TILE_WIDTH];
    }
  }

  // Runs a window, and writes what its inhibitory spikes add to g_i. `undo` takes it back.
  void attempt(const Window& window, real* inhibition) {
    const int32_t* const starts = window.input->starts.data();
    saved_cells_ = cells_;
    saved_spikes_ = spikes.size();
    saved_inhibitory_count_ = inhibitory_count;
    saved_column_slots_.clear();
    saved_columns_.clear();
    traces_.checkpoint();
    // With delays a row can change in many steps for one spike, so all of them are saved at once.
    if (DELAYED && Rule::ON_PRE_CHANGES_WEIGHT) saved_weights_ = weights_;
    rows_per_pack_ = Rule::ON_PRE_CHANGES_WEIGHT && !DELAYED ? starts[window.end] - starts[window.begin] : 0;
    saved_rows_.resize(max(saved_rows_.size(), rows_per_pack_ * cells_.size()));
    fill(inhibition + window.begin, window.end - window.begin, real(0));
    for (int step = window.begin; (step = advance_until_spike(step, window)) < window.end; ++step)
      inhibition[step] = deliver_spikes(step, window);
  }

  void undo(const Window& window) {
    const int32_t* const inputs = window.input->inputs.data() + window.input->starts[window.begin];
    size_t restored = rows_per_pack_;
    auto restore_rows_from = [&](size_t first) {
      for (; restored > first; --restored)
        for (size_t p = 0; p < cells_.size(); ++p)
          weights_[p * call_.inputs + inputs[restored - 1]] = saved_rows_[p * rows_per_pack_ + restored - 1];
    };
    for (size_t n = saved_column_slots_.size(); n--;) {
      restore_rows_from(saved_column_slots_[n].rows_before);
      gathered(saved_column_slots_[n].slot, window.input);
      write_changes(saved_column_slots_[n].slot, &saved_columns_[n * column_packs_]);
    }
    restore_rows_from(0);
    if (DELAYED && Rule::ON_PRE_CHANGES_WEIGHT) weights_.swap(saved_weights_);
    cells_ = saved_cells_;
    traces_.undo();
    spikes.resize(saved_spikes_);
    inhibitory_count = saved_inhibitory_count_;
  }

  // The neuron must be active.
  int slot_of(int neuron) const {
    int slot = 0;
    while (members_[slot] != neuron) ++slot;
    return slot;
  }

  // Its weight from input 0. The others follow, LANES apart.
  real* weights_of(int slot) { return (real*)&weights_[slot / LANES * call_.inputs] + slot % LANES; }

  pack* own_values(size_t p, int64_t input) { return own_values_.data() + (p * call_.inputs + input) * OWN_VALUES; }

  void start_showing() {
    spikes.clear();
    inhibitory_count = 0;
    has_column_.fill(false);
  }

  void normalise() {
    if (call_.weight_norm == 0) return;
    for (size_t p = 0; p < cells_.size(); ++p) {
      pack* const rows = &weights_[p * call_.inputs];
      pack total = {};
      for (int64_t k = 0; k < call_.inputs; ++k) total += call_.norm_order == 1 ? brian_abs(rows[k]) : rows[k] * rows[k];
      if (call_.norm_order == 2) total = brian_sqrt(total);
      const pack factor = select(total > 0, real(call_.weight_norm) / total, broadcast(1));
      for (int64_t k = 0; k < call_.inputs; ++k) rows[k] *= factor;
    }
  }

  // At random, so that a change of less than one level is kept on average.
  void round_weights(Noise noise) {
    if (!call_.weight_bits) return;
    // A weight that is on a level, but for rounding error, must stay there.
    const real levels = (1 << call_.weight_bits) - 1, margin = levels * real(1e-6);
    for (size_t p = 0; p < cells_.size(); ++p) {
      pack* const rows = &weights_[p * call_.inputs];
      pack largest = {};
      for (int64_t k = 0; k < call_.inputs; ++k) largest = select(largest < brian_abs(rows[k]), brian_abs(rows[k]), largest);
      const pack level = select(largest > 0, largest, broadcast(1)) / levels, neurons = members_in(p);
      for (int64_t k = 0; k < call_.inputs; ++k) {
        const pack chance = brian_rand(neurons, noise.at(Noise::ROUNDING, 0, k).moment);
        rows[k] = level * brian_floor(rows[k] / level + margin + chance * (1 - 2 * margin));
      }
    }
  }

  // Hands back to `quiet` each neuron that the full step would treat just as the quiet one does.
  void release_settled(QuietTiles& quiet) {
    for (size_t p = 0; p < cells_.size(); ++p) {
      const mask settled = settled_in(p);
      for (int lane = 0; lane < LANES; ++lane) {
        if (!settled[lane]) continue;
        const int slot = p * LANES + lane, neuron = members_[slot];
        for (int k = 0; k < Rule::POST_TRACES; ++k)
          if (Rule::POST_FADES[k]) cells_[p].post[k][lane] = 0;
        if (LEARNING) save(slot, quiet);
        quiet.admit(neuron, [&](int k) { return real(cells_[p].e[k][lane]); });
        vacate(slot);
      }
    }
    size_t packs = cells_.size();
    while (packs && !any(cells_[packs - 1].occupied)) --packs;
    resize(packs);
  }

  void carry(const InputSpikes& input) {
    const pack steps = broadcast(call_.period_steps);
    for (Cells& cells : cells_) {
      Excitatory::carry(cells.e, e_, steps);
      Inhibitory::carry(cells.i, i_, steps);
    }
    traces_.carry(call_.period_steps, input, r_);
  }

  void save(QuietTiles& quiet) {
    for (size_t slot = 0; slot < members_.size(); ++slot)
      if (members_[slot] >= 0) save(slot, quiet);
    traces_.save(call_);
  }

  // For a network that does not learn, so that the weights of these members still stand.
  void copy_state_of(const ActivePacks& other) {
    cells_ = other.cells_;
    members_ = other.members_;
    first_free_ = 0;
  }

 private:
  struct Cells {
    pack e[Excitatory::VARIABLES], i[Inhibitory::VARIABLES], post[POST_SLOTS];
    mask occupied, e_spiking, i_spiking;
  };

  // Returns the first step in which a neuron spikes, or the end of the window.
  int advance_until_spike(int step, const Window& window) {
    if (cells_.empty()) return window.end;
    if (cells_.size() == 1 && !is_recording()) {
      Cells in_registers = cells_[0];  // the usual case
      while (step < window.end && !any(advance(in_registers, 0, step, window))) ++step;
      cells_[0] = in_registers;
      return step;
    }
    for (; step < window.end; ++step) {
      if (is_recording()) record(step);
      mask spiking = {};
      for (size_t p = 0; p < cells_.size(); ++p) spiking |= advance(cells_[p], p, step, window);
      if (any(spiking)) break;
    }
    return step;
  }

  bool is_recording() const { return !LEARNING && call_.trace; }

  // As Brian2's StateMonitor does, at the start of the step.
  void record(int step) const {
    for (size_t slot = 0; slot < members_.size(); ++slot)
      for (int k = 0; members_[slot] >= 0 && k < Excitatory::VARIABLES; ++k)
        call_.trace[(int64_t(step) * Excitatory::VARIABLES + k) * call_.neurons + members_[slot]] = cells_[slot / LANES].e[k][slot % LANES];
  }

  INLINE pack members_in(size_t p) const { return streams([&](int lane) { return members_[p * LANES + lane]; }); }

  // A step of pack `p` as far as its input spikes, in the order of Brian2's schedule.
  INLINE mask advance(Cells& cells, size_t p, int step, const Window& window) {
    const pack now = broadcast(step);
    cells.e_spiking = Excitatory::advance(cells.e, e_, now, window.noise.at(Noise::EXCITATORY, step)) & cells.occupied;
    cells.i_spiking = Inhibitory::advance(cells.i, i_, now, window.noise.at(Noise::INHIBITORY, step)) & cells.occupied;
    Rule::step_post(cells.post, r_);
    if (Rule::ON_PRE_READS_PRE) traces_.take_spikes_before(step, *window.input, r_);
    const int32_t *const starts = window.input->starts.data(), *const inputs = window.input->inputs.data();
    pack *const rows = &weights_[p * call_.inputs], *const saved = saved_rows_.data() + p * rows_per_pack_;
    const pack neurons = members_in(p);
    pack g_e = cells.e[Excitatory::G_E], pre[PRE_SLOTS];
    for (int spike = window.input->first_on_its_way(step), end = starts[step + 1], first = starts[window.begin]; spike < end; ++spike) {
      const pack w = rows[inputs[spike]], *const own = own_values(p, inputs[spike]);
      const mask arrives = DELAYED ? own[DELAY] == real(step - window.input->steps[spike]) : ~mask{};
      g_e += select(arrives, window.input->scaled(w), pack{});
      if (!Rule::ON_PRE_CHANGES_WEIGHT) continue;
      if (!DELAYED) saved[spike - first] = w;
      if (Rule::ON_PRE_READS_PRE) traces_.read_one(inputs[spike], now, pre, r_);
      pack changed = w;
      Rule::weight_on_pre(changed, own, pre, cells.post, r_, neurons, window.noise.at(Noise::ON_PRE, step, inputs[spike]));
      rows[inputs[spike]] = select(arrives, changed, w);
    }
    cells.e[Excitatory::G_E] = g_e;
    return cells.e_spiking | cells.i_spiking;
  }

  // The rest of a step with spikes. Returns what quiet neurons get added to g_i.
  __attribute__((noinline)) real deliver_spikes(int step, const Window& window) {
    const pack now = broadcast(step), g_i_max = broadcast(call_.g_i_max);
    real inhibitory_spikes = 0;
    const auto inhibiting = call_.instant_inhibition ? &Cells::e_spiking : &Cells::i_spiking;
    for (const Cells& cells : cells_)
      for (int lane = 0; lane < LANES; ++lane) {
        inhibitory_spikes += (cells.*inhibiting)[lane] != 0;
        inhibitory_count += cells.i_spiking[lane] != 0;
      }
    for (size_t p = 0; p < cells_.size(); ++p) {
      Cells& cells = cells_[p];
      const pack arriving = (inhibitory_spikes - as_number(cells.*inhibiting)) * real(call_.w_inhibit);
      const pack g_i = cells.e[Excitatory::G_I] + arriving;
      cells.e[Excitatory::G_I] = select((arriving > 0) & (g_i_max < g_i), g_i_max, g_i);
      cells.i[Inhibitory::G_E] += as_number(cells.e_spiking) * real(call_.w_excite);
      for (int lane = 0; lane < LANES; ++lane) {
        if (!cells.e_spiking[lane]) continue;
        spikes.push_back({step, members_[p * LANES + lane]});
        if (LEARNING) learn_from_spike(p * LANES + lane, step, window);
      }
      Rule::mark_post(cells.post, cells.e_spiking, r_);
      Excitatory::reset(cells.e, e_, now, cells.e_spiking, window.noise.at(Noise::EXCITATORY, step));
      Inhibitory::reset(cells.i, i_, now, cells.i_spiking, window.noise.at(Noise::INHIBITORY, step));
    }
    return inhibitory_spikes * real(call_.w_inhibit);
  }

  // Here the lanes of a pack are inputs of one neuron.
  void learn_from_spike(int slot, int step, const Window& window) {
    for (int k = 0; k < OWN_VALUES; ++k)
      for (int64_t input = 0; input < call_.inputs; ++input)
        own_columns_[k * column_packs_ + input / LANES][input % LANES] = own_values(slot / LANES, input)[k][slot % LANES];
    traces_.take_spikes_before(DELAYED ? max<int>(step + 1 - call_.delay_steps, 0) : step + 1, *window.input, r_);
    if constexpr (DELAYED) {
      arrived_ = traces_;
      arrived_.take_arrived(step, (const real*)&own_columns_[DELAY * column_packs_], *window.input, r_);
    }
    const pack* const column = gathered(slot, window.input);
    const auto& starts = window.input->starts;
    saved_column_slots_.push_back({slot, size_t(starts[step + 1] - starts[window.begin])});
    saved_columns_.append(column, column_packs_);
    pack pre[PRE_SLOTS], post[POST_SLOTS], own[OWN_SLOTS] = {};
    for (int k = 0; k < Rule::POST_TRACES; ++k) post[k] = broadcast(cells_[slot / LANES].post[k][slot % LANES]);
    for (int index = 0; index < column_packs_; ++index) {
      UNROLLED for (int k = 0; k < OWN_VALUES; ++k) own[k] = own_columns_[k * column_packs_ + index];
      if (DELAYED) arrived_.read_pack(index, real(step) - own[DELAY], pre, r_);
      else traces_.read_pack(index, broadcast(step), pre, r_);
      const pack inputs = streams([&](int lane) { return int(index) * LANES + lane; });
      changed_[index] = column[index];
      Rule::weight_on_post(changed_[index], own, pre, post, r_, inputs, window.noise.at(Noise::ON_POST, step, members_[slot]));
    }
    write_changes(slot, changed_.data());
  }

  mask settled_in(size_t p) {
    // A quiet neuron's partner and weights stand still, which under noise they would not.
    if (Inhibitory::NOISY || Rule::ON_PRE_IS_NOISY) return mask{};
    const Cells& cells = cells_[p];
    const pack start = {};
    mask settled = cells.occupied & Excitatory::is_free(cells.e, e_, start) & Inhibitory::is_free(cells.i, i_, start);
    Cells later = cells;
    Inhibitory::advance(later.i, i_, start);
    for (int k = 0; k < Inhibitory::VARIABLES; ++k) settled &= later.i[k] == cells.i[k];

    // Traces must have faded to rounding error, beside what one spike gives, and stay at zero.
    constexpr real FADED = SINGLE ? 1e-5 : 1e-13;
    pack faded[POST_SLOTS], stepped[POST_SLOTS], marked[POST_SLOTS], pre[PRE_SLOTS] = {};
    for (int k = 0; k < Rule::POST_TRACES; ++k)
      faded[k] = stepped[k] = marked[k] = Rule::POST_FADES[k] ? pack{} : cells.post[k];
    Rule::step_post(stepped, r_);
    Rule::mark_post(marked, ~mask{}, r_);
    for (int k = 0; k < Rule::POST_TRACES; ++k)
      if (Rule::POST_FADES[k]) settled &= (stepped[k] == 0) & (brian_abs(cells.post[k]) <= FADED * brian_abs(marked[k]));

    // With no trace left, an input spike must leave each weight as it is.
    if (Rule::ON_PRE_READS_PRE) return mask{};
    if (Rule::ON_PRE_CHANGES_WEIGHT && any(settled))
      for (int64_t input = 0; input < call_.inputs; ++input) {
        pack w = weights_[p * call_.inputs + input];
        Rule::weight_on_pre(w, own_values(p, input), pre, faded, r_);
        settled &= w == weights_[p * call_.inputs + input];
      }
    return settled;
  }

  void save(int slot, QuietTiles& quiet) {
    const int neuron = members_[slot], lane = slot % LANES;
    const Cells& cells = cells_[slot / LANES];
    for (int k = 0; k < Excitatory::VARIABLES; ++k) call_.excitatory[k * call_.neurons + neuron] = cells.e[k][lane];
    for (int k = 0; k < Inhibitory::VARIABLES; ++k) call_.inhibitory[k * call_.neurons + neuron] = cells.i[k][lane];
    for (int k = 0; k < Rule::POST_TRACES; ++k) call_.post[k * call_.neurons + neuron] = cells.post[k][lane];
    quiet.return_weights(neuron, (const real*)gathered(slot));
  }

  void vacate(size_t slot) {
    members_[slot] = -1;
    cells_[slot / LANES].occupied[slot % LANES] = 0;
    first_free_ = min(first_free_, slot);
  }

  void resize(size_t packs) {
    cells_.resize(packs);
    members_.resize(packs * LANES, -1);
    weights_.resize(packs * call_.inputs);
    columns_.resize(members_.size() * column_packs_);
    has_column_.resize(members_.size());
    own_values_.resize(weights_.size() * OWN_VALUES);
    first_free_ = min(first_free_, members_.size());
  }

  pack* column_of(int slot) { return &columns_[size_t(slot) * column_packs_]; }

  // A neuron's weights side by side. Within a showing, its rows and its column can differ only at
  // inputs that have fired, so given those, a column that was gathered before needs no others.
  const pack* gathered(int slot, const InputSpikes* spikes = nullptr) {
    real* const column = (real*)column_of(slot);
    const real* const own = weights_of(slot);
    if (!spikes || !has_column_[slot]) {
      UNROLLED for (int64_t input = 0; input < call_.inputs; ++input) column[input] = own[input * LANES];
    } else if (Rule::ON_PRE_CHANGES_WEIGHT) {
      for (const int input : spikes->senders) column[input] = own[input * LANES];
    }
    has_column_[slot] = true;
    return column_of(slot);
  }

  // Gives a neuron new weights. Its column must be up to date, to tell which rows they change.
  void write_changes(int slot, const pack* weights) {
    constexpr int PACKS_IN_WORD = 64 / LANES;
    pack* const column = column_of(slot);
    real* const own = weights_of(slot);
    for (int first = 0; first < column_packs_; first += PACKS_IN_WORD) {
      uint64_t changes = 0;
      for (int index = first; index < min(first + PACKS_IN_WORD, column_packs_); ++index) {
        changes |= bits_of(column[index] != weights[index]) << (index - first) * LANES;
        column[index] = weights[index];
      }
      if (const int64_t left = call_.inputs - first * LANES; left < 64) changes &= (uint64_t(1) << left) - 1;
      for (; changes; changes &= changes - 1) {
        const int input = first * LANES + __builtin_ctzll(changes);
        own[input * LANES] = ((const real*)weights)[input];
      }
    }
  }

  void scatter(const real* column, int slot) {
    real* const own = weights_of(slot);
    UNROLLED for (int64_t input = 0; input < call_.inputs; ++input) own[input * LANES] = column[input];
  }

  const Call& call_;
  Memory& memory_;
  const Constants<Excitatory::CONSTANTS> e_;
  const Constants<Inhibitory::CONSTANTS> i_;
  const Constants<Rule::CONSTANTS> r_;
  Array<Cells> cells_{memory_};
  Array<pack> weights_{memory_};     // [pack][input]
  Array<pack> own_values_{memory_};  // [pack][input][value]
  Array<int> members_{memory_};      // [slot], the neuron or -1
  size_t first_free_ = 0;
  InputTraces traces_, arrived_;

  // What `undo` needs.
  struct SavedColumn { int slot; size_t rows_before; };
  Array<Cells> saved_cells_{memory_};
  size_t saved_spikes_ = 0, saved_inhibitory_count_ = 0, rows_per_pack_ = 0;
  Array<pack> saved_rows_{memory_}, saved_columns_{memory_}, saved_weights_{memory_};
  Array<SavedColumn> saved_column_slots_{memory_};

  const int column_packs_;
  Array<pack> changed_, own_columns_;
  Array<pack> columns_{memory_};  // [slot][inputs in a pack]
  Array<uint8_t> has_column_{memory_};  // [slot]
};
