"""The neurons of the recipes that do not use the catalogue's conductance_lif."""

from brian2 import ms, mV

from brianmodels.model import Model

# A rival's spike sets g_i, which empties the membrane and holds it there while g_i runs down.
RESET_BY_RIVALS = Model(
    name="reset_by_rivals",
    equations="v : volt\ng_e : 1\ng_i : 1",
    update="""
        is_listening = int(not_refractory and g_i < 0.5*dt/t_inhibit)
        v = is_listening * (v*exp(-dt/tau_m) + sensitivity*g_e*jump)
        g_e = 0
        g_i = clip(g_i - dt/t_inhibit, 0, 1)
    """,
    threshold="v > v_th + theta - 20*mV",
    reset="v = 0*mV",
    refractory="t_ref",
    parameters={
        "tau_m": 100 * ms,
        "jump": 0.4 * mV,
        "v_th": 20 * mV,
        "theta": 20 * mV,
        "sensitivity": 1,
        "t_ref": 0 * ms,
        "t_inhibit": 3 * ms,
    },
)

INTEGRATOR = Model(
    name="integrator",
    equations="v : volt\ng_e : 1",
    update="v += sensitivity*g_e*mV; g_e = 0",
    threshold="v > theta",
    reset="v = 0*mV",
    parameters={"theta": 10 * mV, "sensitivity": 1},
)
