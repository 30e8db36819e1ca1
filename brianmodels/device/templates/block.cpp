{% include "pack.hpp" %}

{% if wide %}
{% include "wide.hpp" %}

{% endif %}
{% include "single.hpp" %}

{% include "arrays.hpp" %}

{% include "block.hpp" %}


namespace {

struct Code {
{% for type in array_types %}
  {{ type }}* const a{{ loop.index0 }};
{% endfor %}
  const Context at;
  const int64_t row;
  real shared[{{ rows }}];  // the constants, and then what is the same for all elements at this step
  int64_t events;
  const real (*const normals)[MOST_NORMALS];  // of each draw, from the element `first_drawn` on
  int64_t first_drawn;

  INLINE void begin(const double* constants) {
    using pack [[maybe_unused]] = real;
    using mask [[maybe_unused]] = Truth;
    real* const c = shared;
    UNROLLED for (int k = 0; k < {{ constants }}; ++k) c[k] = constants[k];
    {{ prologue | indent(4) }}
  }

  INLINE void prefetch([[maybe_unused]] int64_t k) const {
{% for slot in own_slots %}
    __builtin_prefetch({{ slot }} + k);
{% endfor %}
  }

  // Runs the elements from `k` on, as many as a `pack` holds.
  template <class pack>
  INLINE void run(const int64_t k, [[maybe_unused]] const int64_t place) {
    using These = Kind<pack>;
    using mask [[maybe_unused]] = typename These::Mask;
    pack c[{{ rows }}];
    {% for row in rows_read %}
    c[{{ row }}] = These::filled(shared[{{ row }}]);
    {% endfor %}
    {{ body | indent(4) }}
  }
};

}  // namespace

EXPORT int64_t run_block(const Block* block, const Span* spans, int64_t count, const int32_t* order) {
  alignas(64) real normals[{{ normal_draws | length or 1 }}][MOST_NORMALS];
  Code code{
{% for type in array_types %}
      static_cast<{{ type }}*>(block->arrays[{{ loop.index0 }}]),
{% endfor %}
      Context{block->moment, block->timed_arrays}, block->row, {}, 0, normals, 0};
  code.begin(block->constants);
  for (const Span* span = spans; span < spans + count; ++span) {
    const int64_t end = span->end;
    int64_t place = span->begin;
{% if in_packs %}
    code.events = place;
    using Many = {{ "Wide" if wide else "pack" }};
    while (place < end) {
      const int64_t stop = {{ "place + MOST_NORMALS < end ? place + MOST_NORMALS : " if normal_draws }}end;
{% for draw in normal_draws %}
      fill_normals(normals[{{ loop.index0 }}], place, stop - place, subkey(block->moment, {{ draw }}));
{% endfor %}
      code.first_drawn = place;
      for (; place + Kind<Many>::SIZE <= stop; place += Kind<Many>::SIZE) code.run<Many>(place, place);
      _Pragma("GCC unroll 1") for (; place < stop; ++place) code.run<real>(place, place);
    }
    code.events -= span->begin;
{% else %}
    if (order) {
      // Listed elements lie all over the memory, so they are fetched some way ahead.
      constexpr int AHEAD = 8;
      for (int64_t next = place; next < end + AHEAD; ++next) {
        if (next < end) code.prefetch(order[next]);
        if (next - AHEAD >= place) code.run<real>(order[next - AHEAD], next - AHEAD);
      }
    } else {
      if (span + 1 < spans + count) code.prefetch(span[1].begin);
      for (; place < end; ++place) code.run<real>(place, place);
    }
{% endif %}
  }
  return code.events;
}
