// Moving elements between Brian2's arrays, of any type, and a number, a pack or a wide pack.
template <class P> struct Kind;

template <> struct Kind<real> {
  using Mask = Truth;
  static constexpr int SIZE = 1;
  static INLINE real filled(real value) { return value; }
  static INLINE real counted_from(int64_t first) { return first; }
  template <class T> static INLINE real load(const T* from) { return *from; }
  template <class At> static INLINE real gather(At at, int64_t first) { return at(first); }
  template <class T> static INLINE real since(double time, const T* from) { return time - *from; }
};

template <class T> static INLINE void store(T* to, real value) { *to = T(value); }
static INLINE void store(bool* to, Truth value) { *to = value.holds; }

template <> struct Kind<pack> {
  using Mask = mask;
  static constexpr int SIZE = LANES;
  static INLINE pack filled(real value) { return broadcast(value); }

  static INLINE pack counted_from(int64_t first) {
    pack lanes = {};
    UNROLLED for (int lane = 0; lane < LANES; ++lane) lanes[lane] = lane;
    return lanes + real(first);
  }

  template <class T> static INLINE pack load(const T* from) {
    typename Vector<T>::Type values;
    __builtin_memcpy(&values, from, sizeof values);
    return __builtin_convertvector(values, pack);
  }

  // Each lane looks at its own byte of a word that they all hold.
  static INLINE pack load(const bool* from) {
    mask words = {}, own_byte = {};
    constexpr int BYTES = sizeof(real) < LANES ? sizeof(real) : LANES;
    UNROLLED for (int lane = 0; lane < LANES; ++lane) {
      auto word = words[0];
      word = 0;
      __builtin_memcpy(&word, from + lane / BYTES * BYTES, BYTES);
      words[lane] = word;
      own_byte[lane] = decltype(word)(1) << lane % BYTES * 8;
    }
    return as_number((words & own_byte) == own_byte);
  }

  template <class At> static INLINE pack gather(At at, int64_t first) {
    pack values = {};
    UNROLLED for (int lane = 0; lane < LANES; ++lane) values[lane] = at(first + lane);
    return values;
  }

  // The difference is taken in float64, since float32 cannot tell late steps apart.
  template <class T> static INLINE pack since(double time, const T* from) {
    typename Vector<T>::Type then;
    __builtin_memcpy(&then, from, sizeof then);
    return __builtin_convertvector(time - __builtin_convertvector(then, Vector<double>::Type), pack);
  }
};

template <class T> static INLINE void store(T* to, pack values) {
  const auto converted = __builtin_convertvector(values, typename Vector<T>::Type);
  __builtin_memcpy(to, &converted, sizeof converted);
}

static INLINE void store(bool* to, mask values) {
  const uint64_t bits = bits_of(values);
  // The product moves each of four bits to a byte of its own.
  constexpr int BYTES = LANES < 4 ? LANES : 4;
  UNROLLED for (int lane = 0; lane < LANES; lane += BYTES) {
    const uint32_t bytes = (bits >> lane & 15) * 0x204081 & 0x01010101;
    __builtin_memcpy(to + lane, &bytes, BYTES);
  }
}
{% if wide %}

#define EACH_PART(value) \
  const auto part = [&](int p) __attribute__((always_inline)) { return Kind<pack>::value; }; \
  return { {% for p in range(width) %}part({{ p }}), {% endfor %} };

template <> struct Kind<Wide> {
  using Mask = WideMask;
  static constexpr int SIZE = WIDTH * LANES;
  static INLINE Wide filled(real value) { return value; }
  static INLINE Wide counted_from(int64_t first) { EACH_PART(counted_from(first) + real(p * LANES)) }
  template <class T> static INLINE Wide load(const T* from) { EACH_PART(load(from + p * LANES)) }
  template <class At> static INLINE Wide gather(At at, int64_t first) { EACH_PART(gather(at, first + p * LANES)) }
  template <class T> static INLINE Wide since(double time, const T* from) { EACH_PART(since(time, from + p * LANES)) }
};

{% for values, type in [("Wide", "T"), ("WideMask", "bool")] %}
{{ "template <class T> " if type == "T" }}static INLINE void store({{ type }}* to, {{ values }} values) {
{% for p in range(width) %}
  store(to + {{ p }} * LANES, values.part{{ p }});
{% endfor %}
}
{% endfor %}
{% endif %}

// Adds the lanes in their order, so that a sum rounds as it does in Brian2.
template <class T, class At, class P> static INLINE void add_each(T* to, At at, int64_t first, const P& values) {
  real lanes[Kind<P>::SIZE];
  __builtin_memcpy(lanes, &values, sizeof lanes);
  UNROLLED for (int lane = 0; lane < Kind<P>::SIZE; ++lane) to[at(first + lane)] += lanes[lane];
}
