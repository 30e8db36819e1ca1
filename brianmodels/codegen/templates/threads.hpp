// The system's own threads, and numbers that they share.
#if defined(_WIN32)
FROM_WINDOWS void* CreateThread(void* security, size_t stack, uint32_t (*run)(void*), void* argument, uint32_t flags, uint32_t* id);
FROM_WINDOWS uint32_t WaitForSingleObject(void* handle, uint32_t milliseconds);
FROM_WINDOWS int CloseHandle(void* handle);
FROM_WINDOWS int SwitchToThread();

using Thread = void*;
using ThreadResult = uint32_t;

static bool start_thread(Thread& thread, ThreadResult (*run)(void*), void* argument) {
  thread = CreateThread(nullptr, 0, run, argument, 0, nullptr);
  return thread;
}

static void join_thread(Thread thread) {
  constexpr uint32_t FOREVER = UINT32_MAX;
  WaitForSingleObject(thread, FOREVER);
  CloseHandle(thread);
}

static void yield_thread() { SwitchToThread(); }
#else
#include <pthread.h>
#include <sched.h>

using Thread = pthread_t;
using ThreadResult = void*;

static bool start_thread(Thread& thread, ThreadResult (*run)(void*), void* argument) {
  return pthread_create(&thread, nullptr, run, argument) == 0;
}

static void join_thread(Thread thread) { pthread_join(thread, nullptr); }
static void yield_thread() { sched_yield(); }
#endif

template <class T>
class Atomic {
 public:
  INLINE T load(int order = __ATOMIC_SEQ_CST) const { return __atomic_load_n(&value_, order); }
  INLINE void store(T value, int order = __ATOMIC_SEQ_CST) { __atomic_store_n(&value_, value, order); }
  INLINE T fetch_add(T amount) { return __atomic_fetch_add(&value_, amount, __ATOMIC_SEQ_CST); }

  // If it fails, as it may for no reason, `expected` becomes the present value.
  INLINE bool compare_exchange(T& expected, T value) {
    return __atomic_compare_exchange_n(&value_, &expected, value, true, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
  }

 private:
  T value_ = 0;
};
