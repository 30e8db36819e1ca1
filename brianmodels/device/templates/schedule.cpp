// Brian2's main loop. It is the same for every network, so it is compiled once.
// structures.py mirrors its structures, and says what their members are.
{% set real = "double" %}
{% include "pack.hpp" %}

{% include "denormals.hpp" %}

{% include "block.hpp" %}

{% if threaded %}
{% include "threads.hpp" %}

{% include "team.hpp" %}

{% endif %}
{% include "queue.hpp" %}


enum Kind : int64_t { {{ kinds | join(", ") }} };
enum Outcome : int64_t { {{ outcomes | join(", ") }} };

struct Clock {
  int64_t* step;
  double* t;
  const double* times;
  double dt;
  int64_t end, due;
};

struct Recording {
  int64_t used, capacity, most_in_a_step;
  double* times;
  int32_t* counts;
};

struct Operation {
  Kind kind;
  Clock* clock;
  int64_t parts, joins, stream;
  BlockCode code;
  Block block;
  int64_t size;
  const int32_t *edges, *order;
  int64_t* found;
  int32_t *events, *event_count;
  int64_t first, last;
  char* zeroed;
  int64_t zeroed_bytes;
  const int32_t* bins;
  int32_t* next_spike;
  int64_t period;
  Queue* queue;
  Recording* recording;
  double seconds;
};

struct Schedule {
  Clock* clocks;
  Operation* operations;
  int64_t clock_count, operation_count, threads, profiled;
  uint64_t key;
  int64_t ticks, next, full;
  double now;
};

#if defined(_WIN32)
FROM_WINDOWS int QueryPerformanceCounter(int64_t* ticks);
FROM_WINDOWS int QueryPerformanceFrequency(int64_t* ticks_per_second);

static double seconds_now() {
  int64_t ticks, ticks_per_second;
  QueryPerformanceCounter(&ticks);
  QueryPerformanceFrequency(&ticks_per_second);
  return double(ticks) / ticks_per_second;
}
#else
#include <time.h>

static double seconds_now() {
  timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec + 1e-9 * now.tv_nsec;
}
#endif

// Whether the event at this place belongs to the subgroup. A script's own may be in any order.
static bool is_own(const Operation& op, int32_t place) {
  return op.events[place] >= op.first && op.events[place] < op.last;
}

static void transmit(Operation& op, int64_t part) {
  Queue& queue = *op.queue;
  for (int32_t k = 0, count = *op.event_count; k < count; ++k)
    if (is_own(op, k)) queue.push(op.events[k] - op.first, part);
  Slot& due = queue.slot(part, 0);
  if (due.size) op.code(&op.block, due.spans, due.size, queue.order);
  due.size = 0;
}

static void emit_given_spikes(Operation& op) {
  int64_t bin = *op.clock->step;
  int32_t next = *op.next_spike, count = 0;
  if (op.period > 0) {
    bin %= op.period;
    if (next > 0 && op.bins[next - 1] >= bin) next = 0;
  }
  for (; next < op.size && op.bins[next] <= bin; ++next)
    if (count < op.last) op.events[count++] = op.order[next];
  *op.next_spike = next;
  *op.event_count = count;
}

static void record_events(Operation& op) {
  Recording& recording = *op.recording;
  for (int32_t k = 0, count = *op.event_count; k < count; ++k) {
    Span span{k, k};
    for (; k < count && is_own(op, k); span.end = ++k) ++recording.counts[op.events[k] - op.first];
    if (span.begin == span.end) continue;
    op.block.row = recording.used - span.begin;
    op.code(&op.block, &span, 1, op.events);
    recording.used += span.end - span.begin;
  }
}

static void record_state(Operation& op) {
  Recording& recording = *op.recording;
  const Span span{0, int32_t(op.size)};
  op.block.row = recording.used * op.size;
  op.code(&op.block, &span, 1, op.order);
  recording.times[recording.used++] = *op.clock->t;
}

static void record_rate(Operation& op) {
  Recording& recording = *op.recording;
  int32_t spikes = 0;
  for (int32_t k = 0; k < *op.event_count; ++k) spikes += is_own(op, k);
  recording.counts[recording.used] = spikes;
  recording.times[recording.used++] = *op.clock->t;
}

static void run_part(Operation& op, int64_t part) {
  switch (op.kind) {
    case SUM:
      __builtin_memset(op.zeroed, 0, op.zeroed_bytes);
      [[fallthrough]];
    case UPDATE:
    case THRESHOLD: {
      const Span span{op.edges[part], op.edges[part + 1]};
      const int64_t found = op.code(&op.block, &span, 1, nullptr);
      if (op.kind == THRESHOLD) op.found[part] = found;
      break;
    }
    case RESET:
      if (const Span span{0, *op.event_count}; span.end) op.code(&op.block, &span, 1, op.events);
      break;
    case PATHWAY: return transmit(op, part);
    case GIVEN_SPIKES: return emit_given_spikes(op);
    case EVENT_MONITOR: return record_events(op);
    case STATE_MONITOR: return record_state(op);
    case RATE_MONITOR: return record_rate(op);
    case PYTHON: break;
  }
}

// What must wait until all the parts have run.
static void finish(Operation& op, Schedule& schedule) {
  if (op.kind == THRESHOLD) {
    int64_t count = op.found[0];
    for (int64_t part = 1; part < op.parts; count += op.found[part++])
      __builtin_memmove(op.events + count, op.events + op.edges[part], op.found[part] * sizeof(int32_t));
    *op.event_count = count;
  }
  if (op.queue) {
    op.queue->advance();
    if (op.queue->out_of_memory) schedule.full = true;
  }
  if (op.recording && op.recording->capacity - op.recording->used < op.recording->most_in_a_step)
    schedule.full = true;
}

// Marks the clocks whose turn it is, and returns whether the run goes on.
static bool choose_clocks(Schedule& schedule) {
  constexpr double SAME_STEP = 1e-4, SAME_EVENT = 1e-14;  // as in Brian2
  Clock* const clocks = schedule.clocks;
  const Clock* earliest = clocks;
  for (int64_t k = 1; k < schedule.clock_count; ++k)
    if (*clocks[k].t < *earliest->t) earliest = clocks + k;
  schedule.now = *earliest->t;
  for (int64_t k = 0; k < schedule.clock_count; ++k) {
    const double dt = clocks[k].dt < earliest->dt ? clocks[k].dt : earliest->dt;
    const double tolerance = dt == __builtin_inf() ? SAME_EVENT : SAME_STEP * dt;
    clocks[k].due = *clocks[k].t - schedule.now < tolerance;
  }
  return *earliest->step < earliest->end;
}

static void advance_clocks(Schedule& schedule) {
  for (Clock* clock = schedule.clocks; clock < schedule.clocks + schedule.clock_count; ++clock) {
    if (!clock->due) continue;
    const int64_t step = ++*clock->step;
    *clock->t = clock->times ? clock->times[step] : step * clock->dt;
  }
  ++schedule.ticks;
}

// Finishes the step that a Python function interrupted, and then takes up to `ticks` more.
template <class InParallel>
static Outcome run_steps(Schedule& schedule, int64_t ticks, InParallel in_parallel) {
  for (;; schedule.next = 0) {
    if (schedule.next == 0) {
      if (!choose_clocks(schedule)) return FINISHED;
      if (ticks-- <= 0 || schedule.full) return PAUSED;
    }
    const uint64_t moment = subkey(schedule.key, schedule.ticks);
    while (schedule.next < schedule.operation_count) {
      Operation* const begin = schedule.operations + schedule.next++;
      while (schedule.next < schedule.operation_count && schedule.operations[schedule.next].joins) ++schedule.next;
      Operation* const end = schedule.operations + schedule.next;
      if (!begin->clock->due) continue;
      if (begin->kind == PYTHON) return CALL_PYTHON;
      const double started = schedule.profiled ? seconds_now() : 0;
      for (Operation* op = begin; op < end; ++op) op->block.moment = subkey(moment, op->stream);
      if (begin->parts == 1) run_part(*begin, 0);
      else in_parallel(begin, end);
      for (Operation* op = begin; op < end; ++op) finish(*op, schedule);
      if (schedule.profiled) begin->seconds += seconds_now() - started;
    }
    advance_clocks(schedule);
  }
}

EXPORT Outcome advance(Schedule* schedule, int64_t ticks) {
  [[maybe_unused]] DenormalsFlushed flushed;
{% if threaded %}
  Operation *begin = nullptr, *end = nullptr;
  const auto run_parts = [&](int part) {
    for (Operation* op = begin; op < end; ++op) run_part(*op, part);
  };
  Team team(schedule->threads, schedule->threads);
  if (!team.is_complete()) return NO_THREADS;
  team.assign(run_parts);
  return run_steps(*schedule, ticks, [&](Operation* first, Operation* last) {
    begin = first, end = last;
    team.run();
  });
{% else %}
  return run_steps(*schedule, ticks, [](Operation*, Operation*) {});
{% endif %}
}
