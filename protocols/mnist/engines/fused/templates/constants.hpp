template <int SIZE>
struct Constants {
  pack values[SIZE];
  explicit Constants(const double* table) {
    for (int k = 0; k < SIZE; ++k) values[k] = broadcast(table ? real(table[k]) : 0);
  }
  operator const pack*() const { return values; }
};

constexpr real VACANT = NOT_A_NUMBER;  // it never crosses a threshold
