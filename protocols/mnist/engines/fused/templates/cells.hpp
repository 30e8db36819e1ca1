{% from "neuron.hpp" import neuron_members %}
{% for name, code in cells.items() %}
struct {{ name }} {
  static constexpr int G_E = {{ code.state.index("g_e") }};
  static constexpr bool NOISY = {{ code.is_noisy | lower }};
{% if name == "Excitatory" %}
  static constexpr int G_I = {{ code.state.index("g_i") }};
  static constexpr bool CHANGES_WHEN_QUIET[] = { {{ code.changes_when_quiet | join(", ") | lower }} };

  // `advance` for neurons that are known not to be refractory.
  static INLINE mask advance_quiet(pack* x, const pack* c, pack step, const Context& at) {
    {{ code.advance_quiet | indent(4) }}
  }
{% endif %}

{{ neuron_members(code) }}
  // Which neurons would be neither refractory nor spiking at this step.
  static INLINE mask is_free(const pack* x, const pack* c, pack step, const Context& at = {}) {
    {{ code.is_free | indent(4) }}
  }

  // Ends a showing of `step` steps: the clock restarts, and each drift moves into its base.
  static INLINE void carry(pack* x, const pack* c, pack step) {
    {{ code.carry | indent(4) }}
  }
};

{% endfor %}
