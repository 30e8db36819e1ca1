// Every kernel begins with this. No kernel uses C++'s headers or its runtime library: they take longer
// to read than a kernel takes to compile, and Zig would spend minutes on building that library.
#include <stddef.h>
#include <stdint.h>

#define INLINE inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 32")

#if defined(_WIN32)
#define EXPORT extern "C" __attribute__((dllexport))
#define FROM_WINDOWS extern "C" __attribute__((dllimport))
#else
#define EXPORT extern "C" __attribute__((visibility("default")))
#endif

// Zig would also spend minutes on MinGW's C library, so there a kernel links straight to Windows's own.
// These are the few things that the compiler expects of MinGW's.
#if defined(WITHOUT_MINGW)
extern "C" int DllMainCRTStartup(void*, uint32_t, void*) { return 1; }

// Windows grows a stack one page at a time. Before it takes %rax bytes, a function calls this to touch them.
asm(R"(
  .text
  .globl ___chkstk_ms
___chkstk_ms:
  push %rcx
  push %rdx
  mov %rsp, %rcx
  mov %rsp, %rdx
  sub %rax, %rdx
1:
  sub $4096, %rcx
  cmp %rdx, %rcx
  cmovb %rdx, %rcx
  testb $0, (%rcx)
  cmp %rdx, %rcx
  ja 1b
  pop %rdx
  pop %rcx
  ret
)");

// Through `volatile`, the two calls cannot be joined into a call of this very function.
extern "C" void sincos(double angle, double* sine, double* cosine) {
  const volatile double same = angle;
  *sine = __builtin_sin(angle), *cosine = __builtin_cos(same);
}

extern "C" void sincosf(float angle, float* sine, float* cosine) {
  const volatile float same = angle;
  *sine = __builtin_sinf(angle), *cosine = __builtin_cosf(same);
}

FROM_WINDOWS double windows_lgamma(double x) asm("lgamma");
static INLINE double log_gamma(double x) { return windows_lgamma(x); }
#else
static INLINE double log_gamma(double x) { return __builtin_lgamma(x); }
#endif

template <class T> static INLINE T min(T a, T b) { return b < a ? b : a; }
template <class T> static INLINE T max(T a, T b) { return a < b ? b : a; }
template <class T> static INLINE T clamp(T value, T low, T high) { return min(max(value, low), high); }
