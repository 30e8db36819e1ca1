// Spikes on their way. Synapses are sorted by source, part and delay, so that a spike adds a few
// spans of them to the queue, where Brian2 adds each synapse. Each thread has a part of its own.
struct Bundle {
  Span span;
  int32_t delay;
};

struct Slot {
  Span* spans;
  int64_t size, capacity;
  int64_t padding[5];  // keeps the slots of two threads out of one cache line
};

struct Queue {
  const int32_t *order, *starts;
  const Bundle* bundles;
  Slot* slots;
  int64_t parts, length, now, out_of_memory;

  Slot& slot(int64_t part, int64_t delay) const {
    const int64_t place = now + delay;
    return slots[part * length + (place < length ? place : place - length)];
  }

  void add(Slot& to, Span span) {
    if (to.size == to.capacity) {
      const int64_t capacity = 2 * to.capacity + 16;
      void* const grown = __builtin_realloc(to.spans, capacity * sizeof(Span));
      if (!grown) {
        out_of_memory = true;
        return;
      }
      to.spans = static_cast<Span*>(grown), to.capacity = capacity;
    }
    to.spans[to.size++] = span;
  }

  void push(int64_t source, int64_t part) {
    const int32_t* const start = starts + source * parts + part;
    for (const Bundle* bundle = bundles + start[0]; bundle < bundles + start[1]; ++bundle)
      add(slot(part, bundle->delay), bundle->span);
  }

  void advance() { now = now + 1 < length ? now + 1 : 0; }
};

// Takes over single synapses from Brian2's queue.
EXPORT void enqueue(Queue* queue, int64_t count, const int32_t* places, const int32_t* parts, const int32_t* delays) {
  for (int64_t k = 0; k < count; ++k) queue->add(queue->slot(parts[k], delays[k]), {places[k], places[k] + 1});
}

// For Brian2's queue: the synapses in order of their remaining delay, and where each delay's end.
EXPORT void list_waiting(const Queue* queue, int64_t* ends, int32_t* synapses) {
  int64_t count = 0;
  for (int64_t delay = 0; delay < queue->length; ends[delay++] = count)
    for (int64_t part = 0; part < queue->parts; ++part) {
      const Slot& slot = queue->slot(part, delay);
      for (const Span* span = slot.spans; span < slot.spans + slot.size; ++span)
        for (int32_t place = span->begin; place < span->end; ++place, ++count)
          if (synapses) synapses[count] = queue->order ? queue->order[place] : place;
    }
}

EXPORT void release(Queue* queue) {
  for (Slot* slot = queue->slots; slot < queue->slots + queue->parts * queue->length; ++slot) {
    __builtin_free(slot->spans);
    *slot = {};
  }
}
