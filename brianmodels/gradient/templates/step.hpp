constexpr int VARIABLES = {{ variables }}, CONSTANTS = {{ constants }};
// Random numbers and the values of timed arrays stand after the constants, and change at each step.
constexpr int OUTSIDE = {{ outside }}, TABLE = CONSTANTS + OUTSIDE;

// One step of the state `x`. Returns the spikes.
INLINE pack advance(pack* x, const pack* c, pack current, pack step) {
  {{ advance | indent(2) }}
}

// Takes the state's gradient `dx` back over the step that began at `x`, and adds to the constants'
// gradient `dc`. Returns the current's.
INLINE pack retreat(const pack* x, const pack* c, pack current, pack step, pack d_spike, pack* dx, pack* dc) {
  {{ retreat | indent(2) }}
}
