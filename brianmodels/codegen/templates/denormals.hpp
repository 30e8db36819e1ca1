// Whatever decays passes through denormal numbers, which many CPUs are very slow with.
class DenormalsFlushed {
#if defined(__SSE__)
  uint32_t before_;
 public:
  DenormalsFlushed() {
    asm volatile("stmxcsr %0" : "=m"(before_));
    const uint32_t flushing = before_ | 0x8040;
    asm volatile("ldmxcsr %0" : : "m"(flushing) : "memory");
  }
  ~DenormalsFlushed() { asm volatile("ldmxcsr %0" : : "m"(before_) : "memory"); }
#elif defined(__aarch64__)
  uint64_t before_;
 public:
  DenormalsFlushed() {
    asm volatile("mrs %0, fpcr" : "=r"(before_));
    asm volatile("msr fpcr, %0" : : "r"(before_ | (1 << 24)) : "memory");
  }
  ~DenormalsFlushed() { asm volatile("msr fpcr, %0" : : "r"(before_) : "memory"); }
#endif
};
