// The x86 instructions that vector extensions cannot express. <immintrin.h> would double the time to
// compile, so each comes from a portable builtin where the compiler has one. Compilers drop their x86
// builtins without notice, so those are used only where they exist, before plain code with the same result.
#if defined(__has_builtin)
#define HAS_PORTABLE(builtin) __has_builtin(builtin)
#define HAS_X86(builtin) __has_builtin(builtin)
#else  // gcc before version 10
#define HAS_PORTABLE(builtin) 0
#define HAS_X86(builtin) 1
#endif
{% set kind = "pd" if real == "double" else "ps" %}
{% set compare = "__builtin_ia32_cmp" ~ ("q" if real == "double" else "d") ~ "512_mask" %}
{% set all_lanes = "0xff" if real == "double" else "0xffff" %}

constexpr int NOT_EQUAL = 4, USUAL_ROUNDING = 4;  // as AVX-512 numbers them

// A bit for each lane.
static INLINE uint64_t bits_of(mask where) {
#if defined(__SSE2__) && __clang_major__ >= 17
  typedef bool flags __attribute__((ext_vector_type(LANES)));
  const flags set = __builtin_convertvector(where < 0, flags);
  uint16_t bits = 0;
  __builtin_memcpy(&bits, &set, sizeof set);
  return bits & ((1 << LANES) - 1);
#elif PACK_BYTES == 64 && HAS_X86({{ compare }})
  typedef {{ "long long" if real == "double" else "int" }} words __attribute__((vector_size(64)));
  return {{ compare }}((words)where, words{}, NOT_EQUAL, {{ all_lanes }});
#elif PACK_BYTES == 32 && HAS_X86(__builtin_ia32_movmsk{{ kind }}256)
  return __builtin_ia32_movmsk{{ kind }}256((pack)where);
#elif PACK_BYTES == 16 && defined(__SSE2__) && HAS_X86(__builtin_ia32_movmsk{{ kind }})
  return __builtin_ia32_movmsk{{ kind }}((pack)where);
#else
  uint64_t bits = 0;
  UNROLLED for (int lane = 0; lane < LANES; ++lane) bits |= uint64_t(where[lane] & 1) << lane;
  return bits;
#endif
}

// a b + c, with one rounding on AVX2 and AVX-512, and with two elsewhere.
static INLINE pack fused_multiply_add(pack a, pack b, pack c) {
#if !(PACK_BYTES == 64 || (PACK_BYTES == 32 && defined(__FMA__)))
  return a * b + c;
#elif HAS_PORTABLE(__builtin_elementwise_fma)
  return __builtin_elementwise_fma(a, b, c);
#elif PACK_BYTES == 64 && HAS_X86(__builtin_ia32_vfmadd{{ kind }}512_mask)
  return __builtin_ia32_vfmadd{{ kind }}512_mask(a, b, c, {{ all_lanes }}, USUAL_ROUNDING);
#elif PACK_BYTES == 32 && HAS_X86(__builtin_ia32_vfmadd{{ kind }}256)
  return __builtin_ia32_vfmadd{{ kind }}256(a, b, c);
#else
  UNROLLED for (int lane = 0; lane < LANES; ++lane) c[lane] = __builtin_fma{{ "f" if real == "float" }}(a[lane], b[lane], c[lane]);
  return c;
#endif
}
