// Threads that work through numbered items together, round after round. Rounds last microseconds,
// so waiting is by spinning.
class Team {
 public:
  Team(int size, int items) : size_(size), items_(items), members_((Member*)__builtin_calloc(size, sizeof(Member))) {
    if (!members_) return;
    for (started_ = 1; started_ < size; ++started_) {
      Member& member = members_[started_];
      member.team = this;
      if (!start_thread(member.thread, help, &member)) return;
    }
  }

  Team(const Team&) = delete;

  ~Team() {
    round_.store(-1);
    for (int member = 1; member < started_; ++member) join_thread(members_[member].thread);
    __builtin_free(members_);
  }

  // False if the system refused a thread. The team must then not run.
  bool is_complete() const { return started_ == size_; }

  // Each round calls `task(item)` for every item. The task must outlive the rounds.
  template <class Task>
  void assign(const Task& task) {
    task_ = &task;
    call_ = [](const void* task, int item) { (*(const Task*)task)(item); };
  }

  void run() {
    const uint64_t size = size_;
    if (size == 1) {
      for (int item = 0; item < items_; ++item) call_(task_, item);
      return;
    }
    unfinished_.store(items_);
    for (uint64_t member = 0; member < size; ++member)
      members_[member].range.store((items_ * member / size) << 32 | items_ * (member + 1) / size);
    round_.fetch_add(1);
    work(0);
    wait_until([&] { return unfinished_.load() == 0; });
  }

 private:
  struct Member {
    Atomic<uint64_t> range;  // first item << 32 | end
    Team* team;
    Thread thread;
    char padding[128];  // keeps the ranges of two members out of one cache line
  };

  // A member has the same items each round, which keeps them in its cache. When it has finished
  // them it takes others' from the far end, so that a core that is slow or busy holds nobody up.
  void work(int member) {
    int finished = 0;
    for (int other = 0; other < size_; ++other) {
      Atomic<uint64_t>& range = members_[(member + other) % size_].range;
      for (uint64_t left = range.load(); left >> 32 < uint32_t(left); left = range.load()) {
        if (!range.compare_exchange(left, other ? left - 1 : left + (uint64_t(1) << 32))) continue;
        call_(task_, other ? uint32_t(left) - 1 : left >> 32);
        ++finished;
      }
    }
    unfinished_.fetch_add(-finished);
  }

  static ThreadResult help(void* own) {
    [[maybe_unused]] DenormalsFlushed flushed;
    const Member* const member = (const Member*)own;
    Team& team = *member->team;
    for (int64_t seen = 0;;) {
      wait_until([&] { return team.round_.load() != seen; });
      seen = team.round_.load();
      if (seen < 0) return {};
      team.work(member - team.members_);
    }
  }

  template <class Condition>
  static void wait_until(Condition holds) {
    for (int64_t spins = 0; !holds(); ++spins) {
      if (spins > 5000) yield_thread();
#if defined(__SSE__)
      asm volatile("pause");
#endif
    }
  }

  const int size_, items_;
  Member* const members_;
  int started_ = 0;
  const void* task_ = nullptr;
  void (*call_)(const void* task, int item) = nullptr;
  alignas(128) Atomic<int64_t> round_;
  alignas(128) Atomic<int> unfinished_;
};
