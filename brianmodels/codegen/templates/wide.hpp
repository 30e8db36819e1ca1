// Several packs that act as one. Each operation is done on all of them before the next begins, so
// the processor always has work that does not wait for the last result. The parts are written out,
// since loops over an array of them take several times as long to compile.
{% set parts = range(width) %}
{% macro each(formula) %}
{ {% for p in parts %}{{ formula | replace("#", ".part" ~ p) }}{{ ", " if not loop.last }}{% endfor %} }
{%- endmacro %}
constexpr int WIDTH = {{ parts | length }};

struct WideMask {
  mask {% for p in parts %}part{{ p }}{{ ", " if not loop.last }}{% endfor %};
};

struct Wide {
  pack {% for p in parts %}part{{ p }}{{ ", " if not loop.last }}{% endfor %};
  Wide() = default;
  INLINE Wide({% for p in parts %}pack p{{ p }}{{ ", " if not loop.last }}{% endfor %})
      : {% for p in parts %}part{{ p }}(p{{ p }}){{ ", " if not loop.last }}{% endfor %} {}
  INLINE Wide(pack all) : Wide{{ each("all") }} {}
  INLINE Wide(real all) : Wide(broadcast(all)) {}
};

{% for sign in "+-*/" %}
static INLINE Wide operator{{ sign }}(Wide a, Wide b) { return {{ each("a# " ~ sign ~ " b#") }}; }
{% endfor %}
{% for sign in ["<", "<=", ">", ">=", "==", "!="] %}
static INLINE WideMask operator{{ sign }}(Wide a, Wide b) { return {{ each("a# " ~ sign ~ " b#") }}; }
{% endfor %}
{% for sign in "&|" %}
static INLINE WideMask operator{{ sign }}(WideMask a, WideMask b) { return {{ each("a# " ~ sign ~ " b#") }}; }
{% endfor %}
static INLINE Wide operator-(Wide x) { return {{ each("-x#") }}; }
static INLINE WideMask operator~(WideMask x) { return {{ each("~x#") }}; }
static INLINE Wide select(WideMask where, Wide yes, Wide no) { return {{ each("select(where#, yes#, no#)") }}; }
static INLINE Wide as_number(WideMask where) { return {{ each("as_number(where#)") }}; }
static INLINE bool any(WideMask where) { return any({% for p in parts %}where.part{{ p }}{{ " | " if not loop.last }}{% endfor %}); }

static INLINE uint64_t bits_of(WideMask where) {
  return 0{% for p in parts %} | bits_of(where.part{{ p }}) << {{ p }} * LANES{% endfor %};
}

{% for name in functions if name not in ["exp", "exprel", "clip", "timestep"] %}
static INLINE Wide brian_{{ name }}(Wide x) { return {{ each("brian_" ~ name ~ "(x#)") }}; }
{% endfor %}
{% for name in ["times_power_of_two", "power", "modulo", "floor_divide", "brian_timestep"] %}
static INLINE Wide {{ name }}(Wide x, Wide y) { return {{ each(name ~ "(x#, y#)") }}; }
{% endfor %}
{% for name in ["multiply_add", "brian_clip"] %}
static INLINE Wide {{ name }}(Wide x, Wide y, Wide z) { return {{ each(name ~ "(x#, y#, z#)") }}; }
{% endfor %}

static INLINE Wide look_up(const TimedArray* array, Wide time, Wide column = pack{}) {
  return {{ each("look_up(array, time#, column#)") }};
}

static INLINE Wide brian_rand(Wide stream, uint64_t key) { return {{ each("brian_rand(stream#, key)") }}; }

static INLINE Wide brian_poisson(Wide stream, uint64_t key, Wide mean) {
  return {{ each("brian_poisson(stream#, key, mean#)") }};
}

static INLINE Wide brian_binomial(Wide stream, uint64_t key, Wide trials, Wide odds, Wide none) {
  return {{ each("brian_binomial(stream#, key, trials#, odds#, none#)") }};
}

{% if real == "double" %}
// The work is in 32 bits, so a register has room for the lanes of two packs.
static INLINE void randn_of_two(pack& first, pack& second, uint64_t key) {
  using Both = Words<2 * LANES>;
  using Doubles = Vector<double, 2 * LANES>::Type;
  pack two[] = {first, second};
  Doubles joined;
  __builtin_memcpy(&joined, two, sizeof joined);
  joined = __builtin_convertvector(Both::normal(__builtin_convertvector(joined, Both::Ints), key), Doubles);
  __builtin_memcpy(two, &joined, sizeof joined);
  first = two[0], second = two[1];
}

static INLINE Wide brian_randn(Wide stream, uint64_t key) {
{% for p in parts[::2] %}
  randn_of_two(stream.part{{ p }}, stream.part{{ p + 1 }}, key);
{% endfor %}
  return stream;
}
{% else %}
static INLINE Wide brian_randn(Wide stream, uint64_t key) { return {{ each("brian_randn(stream#, key)") }}; }
{% endif %}
