// Runs any circuit from its list of wires, so it is compiled only once. emulator.py mirrors it.
{% include "platform.hpp" %}


enum Operation { GIVEN, NUMBER, ADD, SUBTRACT, MULTIPLY, LEFT, RIGHT, AND, AT_LEAST, SELECT, SATURATE, TABLE };
enum Checked { NEVER, SPIKE, NO_SPIKE };

struct Wire { int64_t place, operation, a, b, c, checked; };

struct Run {
  int64_t steps, wires, inputs, registers, spike;
  const Wire* program;
  const int64_t* tables;   // `b` of a table's wire is where its entries start
  const int64_t* ports;    // the inputs' wires, then the registers', then those that they take next
  const int64_t* given;    // [step][input]
  int64_t* values;         // [wire], with the numbers and the registers filled in
  int64_t* history;        // [step][register], at the start of the step
  uint8_t* spikes;         // [step]
  int64_t* overflows;      // [wire of the program]
};

EXPORT void emulate(const Run* run) {
  int64_t* const x = run->values;
  const int64_t *const registers = run->ports + run->inputs, *const next = registers + run->registers;
  for (int64_t step = 0; step < run->steps; ++step) {
    int64_t* const now = run->history + step * run->registers;
    for (int64_t k = 0; k < run->inputs; ++k) x[run->ports[k]] = run->given[step * run->inputs + k];
    for (int64_t k = 0; k < run->registers; ++k) now[k] = x[registers[k]];
    bool saturated = false;
    for (const Wire* w = run->program; w < run->program + run->wires; ++w) {
      int64_t& y = x[w->place];
      switch (w->operation) {
        case ADD: y = x[w->a] + x[w->b]; break;
        case SUBTRACT: y = x[w->a] - x[w->b]; break;
        case MULTIPLY: y = x[w->a] * x[w->b]; break;
        case LEFT: y = x[w->a] * (int64_t(1) << x[w->b]); break;
        case RIGHT: y = x[w->a] >> x[w->b]; break;
        case AND: y = x[w->a] & x[w->b]; break;
        case AT_LEAST: y = x[w->a] >= x[w->b]; break;
        case SELECT: y = x[w->a] ? x[w->b] : x[w->c]; break;
        case SATURATE: y = clamp(x[w->a], x[w->b], x[w->c]), saturated |= y != x[w->a]; break;
        case TABLE: y = run->tables[w->b + x[w->a]]; break;
      }
    }
    const bool spike = run->spikes[step] = x[run->spike];
    for (int64_t k = 0; saturated && k < run->wires; ++k) {
      const Wire& w = run->program[k];
      run->overflows[k] += w.checked == (spike ? SPIKE : NO_SPIKE) && x[w.place] != x[w.a];
    }
    // One register may take another's value, so all are read before any is written.
    int64_t* const later = now + run->registers;
    for (int64_t k = 0; k < run->registers; ++k) later[k] = x[next[k]];
    for (int64_t k = 0; k < run->registers; ++k) x[registers[k]] = later[k];
  }
}
