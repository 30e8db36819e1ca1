"""The learning rules of the named recipes."""

from brian2 import ms

from protocols.mnist.network.components.plasticity import TIME_CONSTANT_BOUNDS, STDPRule

TRIPLET_RULE = STDPRule(
    name="triplet",
    equations="""
        dpre/dt = -pre / tau_plus : 1
        dpost_fast/dt = -post_fast / tau_minus : 1
        dpost_slow/dt = -post_slow / tau_slow : 1
    """,
    on_pre="pre = 1; w = clip(w - depression*post_fast, 0, w_max)",
    on_post="w = clip(w + potentiation*pre*post_slow, 0, w_max); post_fast = 1; post_slow = 1",
    parameters={
        "tau_plus": 20 * ms,
        "tau_minus": 20 * ms,
        "tau_slow": 40 * ms,
        "depression": 1e-4,
        "potentiation": 1e-2,
        "w_max": 1,
    },
    bounds=dict.fromkeys(["tau_plus", "tau_minus", "tau_slow"], TIME_CONSTANT_BOUNDS),
)

# With normalising, this moves a neuron's weights towards the mean of the images that it wins.
AVERAGING_RULE = STDPRule(
    name="averaging",
    equations="""
        dpre/dt = -pre / tau_plus : 1
        spikes_so_far : 1
    """,
    on_pre="pre = 1",
    on_post="w += potentiation * pre / (1 + spikes_so_far/halving_spikes); spikes_so_far += 1",
    parameters={"tau_plus": 20 * ms, "potentiation": 0.006, "halving_spikes": 150},
    bounds={"tau_plus": TIME_CONSTANT_BOUNDS, "halving_spikes": (1, None)},
)

# Each output spike pairs with the last input spike, unless an earlier one took that. It then waits
# for the next input spike, and depresses by a fixed amount if none comes.
PAIRING_RULE = STDPRule(
    name="pairing",
    equations="""
        dpre/dt = -pre / tau_plus : 1
        dpost/dt = -post / tau_minus : 1
        unpaired : 1
        waiting : 1
    """,
    on_pre="""
        w = clip(w - learning_rate * post * w**mu, 0, inf)
        pre = 1; unpaired = 1; post = 0; waiting = 0
    """,
    on_post="""
        w += learning_rate * unpaired * pre * int(pre < 1) * clip(1 - w, 0, 1)**mu
        post += 1 - unpaired; waiting += 1 - unpaired; unpaired = 0
    """,
    on_end="w = clip(w - learning_rate * waiting * exp(-0.2) * w**mu, 0, inf)",
    winners_only=True,
    parameters={"tau_plus": 20 * ms, "tau_minus": 40 * ms, "learning_rate": 0.008, "mu": 0.9},
    bounds=dict.fromkeys(["tau_plus", "tau_minus"], TIME_CONSTANT_BOUNDS),
)

# Every pair of spikes counts, and the changes do not depend on the weight.
PAIR_RULE = STDPRule(
    name="pair",
    equations="""
        dpre/dt = -pre / tau_plus : 1
        dpost/dt = -post / tau_minus : 1
    """,
    on_pre="pre += 1; w = clip(w - depression*post*w_max, 0, w_max)",
    on_post="post += 1; w = clip(w + potentiation*pre*w_max, 0, w_max)",
    parameters={
        "tau_plus": 20 * ms,
        "tau_minus": 20 * ms,
        "depression": 1e-3,
        "potentiation": 5e-3,
        "w_max": 1,
    },
    bounds=dict.fromkeys(["tau_plus", "tau_minus"], TIME_CONSTANT_BOUNDS),
)

# The rule in Diehl and Cook's paper, whose code has the triplet rule in its place.
POWER_LAW_RULE = STDPRule(
    name="power-law",
    equations="dpre/dt = -pre / tau_plus : 1",
    on_pre="pre += 1",
    on_post="""
        room = clip(1 - w/w_max, 0, 1)
        w = clip(w + learning_rate * (pre - pre_target) * w_max * room**mu, 0, w_max)
    """,
    parameters={
        "tau_plus": 20 * ms,
        "learning_rate": 5e-3,
        "pre_target": 0.1,
        "mu": 0.2,
        "w_max": 1,
    },
    bounds={"tau_plus": TIME_CONSTANT_BOUNDS},
)

# A memristor: each output spike raises the weights of inputs that fired within the window, and
# lowers all the others. The steps shrink as a weight nears the bound that it moves towards.
QUERLIOZ_RULE = STDPRule(
    name="querlioz",
    equations="dpre/dt = -pre / window : 1",
    on_pre="pre = 1",
    on_post="""
        span = clip(w_max - w_min, 1e-6, inf)
        level = clip((w - w_min) / span, 0, 1)
        recent = int(pre > 0.999*exp(-1))  # so that rounding does not decide at the edge
        rise = alpha_plus * exp(-beta_plus*level)
        fall = alpha_minus * exp(-beta_minus*(1 - level))
        w = clip(w + recent*rise - (1 - recent)*fall, w_min, w_min + span)
    """,
    parameters={
        "window": 50 * ms,
        "alpha_plus": 0.01,
        "alpha_minus": 0.005,
        "beta_plus": 3,
        "beta_minus": 3,
        "w_min": 1e-4,
        "w_max": 1,
    },
    bounds={"window": TIME_CONSTANT_BOUNDS},
)

# Only the order of the two spikes counts. The steps shrink as a weight nears 0 or 1.
ORDER_RULE = STDPRule(
    name="order",
    equations="arrived : 1",
    on_pre="arrived = 1",
    on_post="w += (arrived*potentiation - (1 - arrived)*depression) * w * (1 - w)",
    parameters={"potentiation": 0.1, "depression": 0.1},
    bounds=dict.fromkeys(["potentiation", "depression"], (0, 1)),
)

RULES = {
    rule.name: rule
    for rule in (
        PAIR_RULE,
        TRIPLET_RULE,
        POWER_LAW_RULE,
        QUERLIOZ_RULE,
        AVERAGING_RULE,
        PAIRING_RULE,
    )
}
