// A rule whose synapses each have their own traces. In `x` the weight comes first, then the traces.
struct SynapseRule {
  static constexpr int VARIABLES = {{ winner_rule.variables | length if winner_rule else 1 }};
  static constexpr int CONSTANTS = {{ winner_rule.translator.table_size if winner_rule else 1 }};

{% set DRAWS = "pack stream, const Context& at" %}
{% for name, arguments in [("age", "pack steps"), ("on_pre", DRAWS), ("on_post", DRAWS), ("on_end", DRAWS)] %}
  static INLINE void {{ name }}(pack* x, const pack* c, mask where, {{ arguments }}) {
    {{ (winner_rule[name] if winner_rule else "") | indent(4) }}
  }

{% endfor %}
};
