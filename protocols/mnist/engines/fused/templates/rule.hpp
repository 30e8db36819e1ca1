// The learning rule. `pre` holds an input's traces, `post` a neuron's, and `own` a synapse's values.
constexpr bool LEARNING = {{ "true" if rule else "false" }};

struct Rule {
  static constexpr int CONSTANTS = {{ rule.translator.table_size if rule else 1 }};
  static constexpr int PRE_TRACES = {{ rule.pre | length if rule else 0 }};
  static constexpr int POST_TRACES = {{ rule.post | length if rule else 0 }};
  // False for a variable with no equation, such as a count of spikes.
  static constexpr bool POST_FADES[] = { {{ ((rule.post_fades if rule else []) + [false]) | join(", ") | lower }} };
  static constexpr bool ON_PRE_CHANGES_WEIGHT = {{ "true" if rule and rule.on_pre_changes_weight else "false" }};
  static constexpr bool ON_PRE_READS_PRE = {{ "true" if rule and rule.on_pre_reads_pre else "false" }};
  static constexpr bool ON_PRE_IS_NOISY = {{ "true" if rule and rule.on_pre_is_noisy else "false" }};

{% for name, arguments in [
  ("age_pre", "pack* pre, pack steps"),
  ("step_post", "pack* post"),
  ("mark_pre", "pack* pre"),
  ("mark_post", "pack* post, mask spiking"),
  ("weight_on_pre", "pack& w, const pack* own, const pack* pre, const pack* post"),
  ("weight_on_post", "pack& w, const pack* own, const pack* pre, const pack* post"),
] %}
  static INLINE void {{ name }}({{ arguments }}, const pack* c, pack stream = pack{}, const Context& at = {}) {
    {{ (rule[name] if rule else "") | indent(4) }}
  }

{% endfor %}
};

// One spare entry, because C++ has no empty arrays.
constexpr int PRE_SLOTS = Rule::PRE_TRACES + 1, POST_SLOTS = Rule::POST_TRACES + 1, OWN_SLOTS = OWN_VALUES + 1;
