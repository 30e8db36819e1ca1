{% include "denormals.hpp" %}

{% include "memory.hpp" %}


// Tensors need not be aligned as packs are.
static INLINE pack load(const real* from) {
  pack value;
  __builtin_memcpy(&value, from, sizeof value);
  return value;
}

static INLINE void store(real* to, pack value) { __builtin_memcpy(to, &value, sizeof value); }

// Exports `body` for the items from `first` to `last`. It returns 1 if memory ran out.
#define ENTRY(name, body)                                                             \
  EXPORT int name(int64_t first, int64_t last, const int64_t* sizes, real** arrays) { \
    [[maybe_unused]] DenormalsFlushed flushed;                                        \
    Memory memory;                                                                    \
    return !memory.suffices_for([&] { body(memory, first, last, sizes, arrays); });   \
  }

EXPORT int lanes() { return LANES; }
