// The memory of one call of a kernel. If the system refuses some, the work is left by a long jump, since
// exceptions need C++'s runtime library. So nothing within the work may rely on its destructor.
#if defined(_WIN32)
struct alignas(16) JumpTarget { char registers[256]; };
extern "C" int mark_target(JumpTarget*, void* frame_to_unwind_to) asm("_setjmp") __attribute__((returns_twice));
extern "C" void jump_to_target(JumpTarget*, int) asm("longjmp") __attribute__((noreturn));
#define MARK(target) mark_target(&target, nullptr)
#define JUMP_TO(target) jump_to_target(&target, 1)
#else
#include <setjmp.h>
using JumpTarget = jmp_buf;
#define MARK(target) setjmp(target)
#define JUMP_TO(target) longjmp(target, 1)
#endif

class Memory {
 public:
  Memory() = default;
  Memory(const Memory&) = delete;
  ~Memory() {
    while (ring_.next != &ring_) give_back(ring_.next + 1);
  }

  // Runs `work`, and returns whether it got all that it asked for.
  template <class Work>
  __attribute__((noinline)) bool suffices_for(Work work) {
    if (MARK(on_refusal_)) return false;
    run_apart(work);
    return true;
  }

  // Only the thread that runs the work may call this and `give_back`.
  __attribute__((noinline, returns_nonnull)) void* take(size_t count, size_t bytes_each) {
    constexpr size_t SPARE = sizeof(Header) + ALIGNMENT;
    void* const start = count > (SIZE_MAX - SPARE) / bytes_each ? nullptr : __builtin_malloc(count * bytes_each + SPARE);
    if (!start) JUMP_TO(on_refusal_);
    Header* const header = (Header*)((uintptr_t(start) + SPARE) / ALIGNMENT * ALIGNMENT) - 1;
    *header = {start, &ring_, ring_.next};
    ring_.next = ring_.next->previous = header;
    return header + 1;
  }

  __attribute__((noinline)) void give_back(void* block) {
    const Header header = ((Header*)block)[-1];
    header.previous->next = header.next;
    header.next->previous = header.previous;
    __builtin_free(header.start);
  }

 private:
  static constexpr size_t ALIGNMENT = 64;  // a cache line, and the widest pack

  // It stands just before its block.
  struct Header {
    void* start;
    Header *previous, *next;
  };

  // Compilers do not optimise the function that holds the target of a jump as well as others.
  template <class Work>
  static __attribute__((noinline)) void run_apart(Work& work) { work(); }

  Header ring_ = {nullptr, &ring_, &ring_};
  JumpTarget on_refusal_;
};

inline void* operator new(size_t bytes, Memory& memory) { return memory.take(1, bytes); }

template <class T>
static INLINE void fill(T* to, size_t count, const T value) {
  for (size_t k = 0; k < count; ++k) to[k] = value;
}

template <class T>
static INLINE void copy(T* to, const T* from, size_t count) {
  if (count) __builtin_memcpy(to, from, count * sizeof(T));
}

// Plain values that can grow in number, as in std::vector. They last as long as their Memory.
template <class T>
class Array {
 public:
  explicit Array(Memory& memory, size_t count = 0, const T& value = T{}) : memory_(memory) { resize(count, value); }
  Array(const Array&) = delete;

  Array& operator=(const Array& other) {
    clear();
    append(other.values_, other.size_);
    return *this;
  }

  INLINE size_t size() const { return size_; }
  INLINE bool empty() const { return !size_; }
{% for const in ["", "const "] %}
  INLINE {{ const }}T* data() {{ const }}{ return values_; }
  INLINE {{ const }}T* begin() {{ const }}{ return values_; }
  INLINE {{ const }}T* end() {{ const }}{ return values_ + size_; }
  INLINE {{ const }}T& operator[](size_t place) {{ const }}{ return values_[place]; }
{% endfor %}

  void clear() { size_ = 0; }
  void fill(const T& value) { ::fill(values_, size_, value); }

  void resize(size_t count, const T& value = T{}) {
    make_room(count);
    if (count > size_) ::fill(values_ + size_, count - size_, value);
    size_ = count;
  }

  void assign(size_t count, const T& value) {
    clear();
    resize(count, value);
  }

  void push_back(const T value) {
    make_room(size_ + 1);
    values_[size_++] = value;
  }

  void append(const T* values, size_t count) {
    make_room(size_ + count);
    copy(values_ + size_, values, count);
    size_ += count;
  }

  void swap(Array& other) {
    exchange(values_, other.values_);
    exchange(size_, other.size_);
    exchange(capacity_, other.capacity_);
  }

  // By Shell's method, which does not keep the order of equal values.
  void sort() {
    size_t gap = 1;
    while (gap < size_ / 3) gap = 3 * gap + 1;
    for (; gap; gap /= 3)
      for (size_t next = gap; next < size_; ++next) {
        const T value = values_[next];
        size_t place = next;
        for (; place >= gap && value < values_[place - gap]; place -= gap) values_[place] = values_[place - gap];
        values_[place] = value;
      }
  }

 private:
  template <class Member>
  static void exchange(Member& a, Member& b) {
    const Member former = a;
    a = b, b = former;
  }

  INLINE void make_room(size_t count) {
    if (__builtin_expect(count > capacity_, false)) grow(max(count, 2 * size_));
  }

  __attribute__((noinline)) void grow(size_t capacity) {
    T* const grown = (T*)memory_.take(capacity, sizeof(T));
    copy(grown, values_, size_);
    if (values_) memory_.give_back(values_);
    values_ = grown, capacity_ = capacity;
  }

  Memory& memory_;
  T* values_ = nullptr;
  size_t size_ = 0, capacity_ = 0;
};
