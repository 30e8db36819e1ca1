// Besides its weight, a synapse may have values of its own: parameters of the rule, then its delay.
constexpr bool DELAYED = {{ delayed | lower }};
constexpr int OWN_PARAMETERS = {{ own_parameters }}, DELAY = OWN_PARAMETERS, OWN_VALUES = OWN_PARAMETERS + DELAYED;
// Where a code fixes the number of spikes, their strength is scaled in place of their rate.
constexpr bool SCALED_INPUT = {{ scaled_input | lower }};
