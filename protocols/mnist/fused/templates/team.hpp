// Decaying conductances pass through denormal numbers, which many CPUs are very slow with.
class DenormalsFlushed {
#if defined(__SSE__)
  const unsigned before_ = __builtin_ia32_stmxcsr();
 public:
  DenormalsFlushed() { __builtin_ia32_ldmxcsr(before_ | 0x8040); }
  ~DenormalsFlushed() { __builtin_ia32_ldmxcsr(before_); }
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

// Threads that each take one share of a task. Tasks last microseconds, so waiting is by spinning.
class Team {
 public:
  Team(int size, std::function<void(int)> task) : task_(std::move(task)), shares_(size) {
    try {
      for (int member = 1; member < size; ++member) helpers_.emplace_back(&Team::help, this, member);
    } catch (...) {
      dismiss();
      throw;
    }
  }
  ~Team() { dismiss(); }

  void run() {
    const int64_t round = round_.load(std::memory_order_relaxed) + 1;
    round_.store(round, std::memory_order_release);
    // On a busy machine a helper may not be running at all, so its share is not left waiting.
    for (size_t member = 0; member < shares_.size(); ++member) claim(member, round);
    for (Share& share : shares_)
      wait_until([&] { return share.done.load(std::memory_order_acquire) == round; });
  }

 private:
  struct alignas(128) Share { std::atomic<int64_t> claimed{0}, done{0}; };

  void claim(int member, int64_t round) {
    int64_t last = round - 1;
    if (!shares_[member].claimed.compare_exchange_strong(last, round)) return;
    task_(member);
    shares_[member].done.store(round, std::memory_order_release);
  }

  void help(int member) {
    [[maybe_unused]] DenormalsFlushed flushed;
    for (int64_t seen = 0;;) {
      wait_until([&] { return round_.load(std::memory_order_acquire) != seen; });
      seen = round_.load(std::memory_order_acquire);
      if (seen < 0) return;
      claim(member, seen);
    }
  }

  void dismiss() {
    round_ = -1;
    for (std::thread& helper : helpers_) helper.join();
  }

  template <class Condition>
  static void wait_until(Condition holds) {
    for (int64_t spins = 0; !holds(); ++spins)
      if (spins > 50000) std::this_thread::yield();
  }

  std::function<void(int)> task_;
  std::vector<Share> shares_;
  std::vector<std::thread> helpers_;
  alignas(128) std::atomic<int64_t> round_{0};
};
