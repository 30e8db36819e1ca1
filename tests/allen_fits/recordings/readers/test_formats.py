"""Each format and each way of reading it, on real files and on small ones that hold known cells."""

import json
import struct
import sys
import tarfile
from contextlib import contextmanager
from warnings import catch_warnings, simplefilter

import h5py
import numpy as np
import pytest
from brian2 import ms, mV, pA, second
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from allen_fits import load_recording
from allen_fits.fitting.planning import planned_fits
from brianmodels import BrianModelsError, get_model
from brianmodels.storage.records import from_json, to_json

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# The cell: three sweeps of 256 ms, with steps from 50 to 200 ms that give 1, 2 and 3 spikes.
DT = 0.2
TIMES = np.arange(1280) * DT
HEIGHTS = [100, 150, 250]
STEP = 1.0 * ((TIMES > 50 - DT / 2) & (TIMES < 200 - DT / 2))
CURRENTS = np.outer(HEIGHTS, STEP)
CHARGE = np.convolve(STEP, np.exp(-TIMES / 10) * DT / 10)[: len(TIMES)]


def voltage_with(spikes, times=TIMES):
    shapes = sum(90 * np.exp(-(((times - spike) / 0.6) ** 2)) for spike in spikes)
    return -70 + 15 * np.interp(times, TIMES, CHARGE) + shapes


VOLTAGES = np.array([voltage_with([70, 110, 160][:count]) for count in (1, 2, 3)])
OTHER_CELL = np.array([voltage_with([90]) + 5] * 3)
WINDOW = (50 * ms, 200 * ms)


def counts(recording):
    return [len(sweep.spike_times) for sweep in recording]


def heights(recording):
    return [round(sweep.stimulus.amplitude * 1e12) for sweep in recording]


def assert_is_the_cell(recording):
    assert (counts(recording), heights(recording)) == ([1, 2, 3], HEIGHTS)
    for sweep, voltage in zip(recording, VOLTAGES, strict=True):
        assert np.allclose(sweep.voltage / mV, voltage, atol=0.06)
        assert (sweep.dt / ms, sweep.stimulus.window) == (pytest.approx(DT), (250, 1000))


@contextmanager
def refused(cause):
    with pytest.raises(BrianModelsError, match=cause):
        yield


# Axon


def write_abf(path, channels, command_unit="pA", holding=0.0, listed=None, mode=None, step=100):
    """Version 1.8, by Axon's header. Epoch B is the step, and each sweep adds 50 to it."""
    header, count, gain = bytearray(6144), len(channels), 20

    def put(place, layout, *values):
        struct.pack_into(f"<{layout}", header, place, *values)

    data = np.stack([values for _, _, values in channels], axis=-1)
    put(0, "4sfhi", b"ABF ", 1.83, 5, data.size)
    put(16, "i", len(data))
    put(40, "i", len(header) // 512)
    put(120, "hf", count, 1000 * DT / count)
    put(138, "i", data[0].size)
    put(244, "ffi", 10, 10, 32768)
    put(378, "32h", *range(16), *range(count), *[-1] * (16 - count))
    for k, (name, unit, _) in enumerate(channels):
        put(442 + 10 * k, "10s", name.encode().ljust(10))
        put(602 + 8 * k, "8s", unit.encode().ljust(8))
    for place, value in [(730, 1), (922, gain * 10 / 32768), (1050, 1), (4576, 1)]:
        put(place, "16f", *[value] * 16)
    put(1346, "8s", command_unit.encode().ljust(8))
    put(1394, "f", holding)
    put(2296, "4h", 1, 0, 1, 0)
    put(2308, "2h", 1, 1)
    put(2348, "2f", holding, holding + step)
    put(2428, "2f", 0, 50)
    put(2508, "2i", 250 - len(TIMES) // 64, 750)
    if listed:
        code, text, repeats = listed
        put(3360, "h6xh6x256s", 1, code, text)
        put(4400, "h", repeats)
    if mode is not None:
        put(4512, "h", 1)
        put(4768, "h", mode)
    path.write_bytes(bytes(header) + np.round(data * gain).astype("<i2").tobytes())
    return path


LEVEL_OF_B, DURATION_OF_B = 22, 32
AS_LISTED = (LEVEL_OF_B, b"100, 150, 250", 0)


def test_abf_user_lists_and_holding(tmp_path):
    path, channels = tmp_path / "a.abf", [("Vm", "mV", VOLTAGES)]
    recording = load_recording(write_abf(path, channels, holding=-30))
    assert heights(recording) == [100, 150, 200]
    assert recording[0].current[0] / pA == pytest.approx(-30)
    assert_is_the_cell(load_recording(write_abf(path, channels, listed=AS_LISTED)))
    for repeats, last in [(0, 20), (1, 10)]:
        write_abf(path, channels, listed=(LEVEL_OF_B, b"10,20,", repeats))
        assert heights(load_recording(path)) == [10, 20, last]
    write_abf(path, channels, listed=(DURATION_OF_B, b"600,700,800", 0))
    assert [s.stimulus.window[1] for s in load_recording(path)] == [850, 950, 1050]


def test_abf_channels_are_guessed_aloud_or_chosen(tmp_path):
    channels = [
        ("trigger", "V", CURRENTS / 50),
        ("IN 1", "mV", VOLTAGES),
        ("I 1", "pA", CURRENTS),
        ("IN 2", "mV", OTHER_CELL),
        ("I 2", "pA", CURRENTS * 2),
    ]
    path = write_abf(tmp_path / "a.abf", channels)
    with pytest.warns(UserWarning, match="'IN 1' is read. Choose with `channel=`"):
        assert_is_the_cell(load_recording(path))
    for choice in (3, "3", "in2"):
        other = load_recording(path, channel=choice)
        assert (counts(other), heights(other)) == ([1, 1, 1], [200, 300, 500])
    assert heights(load_recording(path, current_channel="I 2")) == [200, 300, 500]
    assert heights(load_recording(path, current_channel="command")) == [100, 150, 200]
    assert load_recording(path, current_channel="none")[0].current is None
    with refused("not one of these: 0 'trigger', 1 'IN 1'"):
        load_recording(path, channel="Vm")


def test_abf_with_a_dead_current_channel(tmp_path):
    noise = np.random.default_rng(0).normal(0, 2, CURRENTS.shape)
    channels = [("Vm", "mV", VOLTAGES), ("Im", "pA", noise)]
    with pytest.warns(UserWarning, match="does not follow the command"):
        assert_is_the_cell(
            load_recording(write_abf(tmp_path / "a.abf", channels, listed=AS_LISTED))
        )


def test_abf_with_a_wrong_unit_and_gain(tmp_path):
    path = write_abf(tmp_path / "a.abf", [("IN 0", "pA", VOLTAGES * 10)], listed=AS_LISTED, mode=1)
    with refused("in current clamp, but the channel is in pA"):
        load_recording(path)
    with pytest.warns(UserWarning, match="rests at -700 mV"):
        assert counts(load_recording(path, voltage_unit="mV")) == [1, 2, 3]
    assert_is_the_cell(load_recording(path, voltage_unit="0.1mV"))


def test_abf_in_voltage_clamp_even_where_nothing_steps(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.1, CURRENTS.shape)
    imposed = -70 + np.outer([-50, 0, 50], STEP) + noise
    channels = [("Im", "pA", VOLTAGES), ("Vm", "mV", imposed)]
    path = write_abf(tmp_path / "a.abf", channels, "mV", step=-50)
    assert [sweep.problems for sweep in load_recording(path)] == [("voltage clamp",)] * 3
    write_abf(path, [channels[0], ("TTL", "V", CURRENTS / 50)], "mV", mode=0)
    assert all(sweep.voltage_clamp for sweep in load_recording(path))


@pytest.mark.slow
def test_real_abf_files(awkward):
    listed = [-200, -150, -100, -50, 0, 25, 50, 100, 150, 200, 250, 300, 350, 400, 500, 600]
    assert heights(awkward("userlist_vm_only.abf")) == listed
    assert sum(counts(awkward("File_axon_3.abf"))) == 43
    assert sum(counts(awkward("File_axon_3.abf", channel="VmRK"))) == 43
    assert sum(counts(awkward("opto_aps_bad_units.abf", voltage_unit="mV"))) == 150
    assert all(sweep.voltage_clamp for sweep in awkward("2015_09_10_0001.abf"))
    assert heights(awkward("18711001.abf", sweeps=0)) == [0]


# Text


def write_text(path, heading, *columns, separator=","):
    np.savetxt(path, np.transpose(columns), "%.8g", separator, header=heading, comments="")
    return path


@pytest.fixture
def voltage_only(tmp_path):
    return write_text(tmp_path / "v.csv", "t (ms),a (mV),b (mV),c (mV)", TIMES, *VOLTAGES)


def test_steps_can_be_stated(voltage_only):
    with pytest.warns(UserWarning, match="holds no current"):
        load_recording(voltage_only)
    timed = load_recording(voltage_only, step_window=WINDOW)
    assert timed[0].features.latency / ms == pytest.approx(19.58, abs=DT)
    stated = {"step_window": WINDOW, "step_amplitudes": HEIGHTS * pA}
    assert_is_the_cell(load_recording(voltage_only, **stated))
    assert heights(load_recording(voltage_only, sweeps=[1, 2], **stated)) == HEIGHTS[1:]
    rising = {"step_window": WINDOW, "step_amplitudes": -50 * pA, "step_increment": 50 * pA}
    assert heights(load_recording(voltage_only, **rising)) == [-50, 0, 50]
    assert heights(load_recording(voltage_only, sweeps=2, **rising)) == [50]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--step-amplitudes 1pA,2pA,3pA", "--step-window 100ms:600ms"),
        ("--step-window 50ms:200ms --step-amplitudes 1pA,2pA", "2 values, but there are 3"),
        ("--step-window 50ms:200ms --step-amplitudes 1mV", "needs a unit such as pA"),
        ("--step-window 50ms:2s", "lasts 256 ms"),
        ("--step-increment 5pA", "--step-amplitudes"),
        ("--spike-level 5", "--spike-level -20mV"),
        ("--channel d", "0 'a', 1 'b', 2 'c'"),
        ("--sweep-duration 0.2ms", "too short"),
    ],
)
def test_a_senseless_flag_gets_one_message(cli, voltage_only, flags, cause):
    outcome = cli("features", voltage_only, *flags.split())
    assert outcome.status == 2
    assert cause in outcome.err


def test_the_flags_reach_the_reader(cli, voltage_only):
    flags = "--channel c --step-window 50ms:200ms --step-amplitudes 250pA --spike-level -20mV"
    flags += " --spike-height 30mV --spike-slope 20mV/ms --json"
    [sweep] = cli("features", voltage_only, *flags.split()).json["sweeps"]
    assert (sweep["amplitude_pA"], len(sweep["spike_times_ms"])) == (pytest.approx(250), 3)


def test_a_fit_remembers_how_its_recording_was_read(voltage_only):
    def settings_with(**options):
        stated = {"step_window": WINDOW, "step_amplitudes": HEIGHTS * pA}
        recording = load_recording(voltage_only, **stated, **options)
        return planned_fits(recording, [get_model("lif")], test=False)[0].settings

    usual, other = settings_with(), settings_with(spike_level=-20 * mV)
    assert usual["reading"]["step_amplitudes"] == "100 pA, 150 pA, 250 pA"
    assert other["reading"] == usual["reading"] | {"spike_level": "-20 mV"}


def test_the_options_survive_the_way_to_a_worker(voltage_only):
    options = {"step_window": WINDOW, "step_amplitudes": HEIGHTS * pA, "spike_slope": 9 * mV / ms}
    sent = json.loads(json.dumps(to_json(options)))
    assert_is_the_cell(load_recording(voltage_only, **from_json(sent)))


def test_headings_that_name_the_steps(tmp_path):
    path = write_text(tmp_path / "a.csv", "Time (ms),100 pA,150pA,0.25 nA", TIMES, *VOLTAGES)
    with refused("voltage column '100 pA' has no unit"):
        load_recording(path)
    assert_is_the_cell(load_recording(path, voltage_unit="mV", step_window=WINDOW))


@pytest.mark.parametrize("period", [256, 5000])
def test_sweeps_on_a_running_clock(tmp_path, period):
    times = np.add.outer(period * np.arange(3), TIMES).ravel()
    columns = times, VOLTAGES.ravel(), CURRENTS.ravel()
    assert_is_the_cell(load_recording(write_text(tmp_path / "a.csv", "t_ms,v_mV,i_pA", *columns)))


def test_a_long_trace_is_cut_only_where_that_is_plain_or_asked(tmp_path):
    columns = np.arange(VOLTAGES.size) * DT, VOLTAGES.ravel(), np.tile(CURRENTS[0], 3)
    path = write_text(tmp_path / "a.csv", "t_ms,v_mV,i_pA", *columns)
    assert counts(load_recording(path)) == [6]  # equal pulses can be one protocol
    stated = {"sweep_duration": 256 * ms, "step_amplitudes": HEIGHTS * pA}
    assert_is_the_cell(load_recording(path, **stated))


def test_a_header_before_each_sweep(tmp_path):
    lines = ["Series_1_1"]
    for k, (voltage, current) in enumerate(zip(VOLTAGES, CURRENTS, strict=True)):
        lines += [f"Sweep_1_1_{k + 9}", '"Index", "Time[s]", "V-mon[V]", "Time[s]", "I-mon[A]"']
        rows = enumerate(zip(TIMES / 1e3 + k * 0.256, voltage / 1e3, current / 1e12, strict=True))
        lines += [f"{n:7}, {t:.9E}, {v:.9E}, {t:.9E}, {i:.9E}" for n, (t, v, i) in rows] + [""]
    (tmp_path / "a.asc").write_text("\n".join(lines))
    assert_is_the_cell(load_recording(tmp_path / "a.asc"))


@pytest.mark.parametrize("names_signals", [True, False])
def test_two_signals_in_each_sweep(tmp_path, names_signals):
    heading = "\t".join(['"Time (ms)"', *(f'"Trace #{k // 2 + 1} (mV)"' for k in range(6))])
    if names_signals:
        heading = 'ATF\t1.0\n1\t7\n"Signals="' + '\t"IN 0"\t"IN 1"' * 3 + "\n" + heading
    columns = np.stack([VOLTAGES, OTHER_CELL], axis=1).reshape(6, -1)
    path = write_text(tmp_path / "a.atf", heading, TIMES, *columns, separator="\t")
    with pytest.warns(UserWarning, match="several voltage channels"):
        assert counts(load_recording(path)) == [1, 2, 3]
    assert counts(load_recording(path, channel="IN 1" if names_signals else 1)) == [1, 1, 1]


@settings(max_examples=10, phases=[Phase.generate])
@given(st.integers(0, 1000), st.floats(0.2, 20))
def test_a_solvers_uneven_times_are_resampled(tmp_path_factory, seed, longest):
    random, spikes = np.random.default_rng(seed), [70, 110, 160]
    slow = np.cumsum(random.uniform(0, longest, int(500 / longest)))
    quick = np.add.outer(spikes, random.uniform(-3, 3, 150)).ravel()
    times = np.sort([0, *slow[slow < 255], *quick, *quick[::7], 255])
    path = tmp_path_factory.mktemp("uneven") / "a.csv"
    write_text(path, "t (ms),v (mV)", times, voltage_with(spikes, times))
    with pytest.warns(UserWarning, match="resampled"):
        [sweep] = load_recording(path)
    assert (sweep.spike_times / ms).tolist() == pytest.approx(np.subtract(spikes, 0.42), abs=0.25)
    assert load_recording(path, sample_dt=0.05 * ms)[0].dt == 0.05 * ms


def test_lost_samples_are_a_gap_and_backward_times_an_error(tmp_path):
    kept = (TIMES < 220) | (TIMES > 225)
    path = write_text(tmp_path / "a.csv", "t_ms,v_mV", TIMES[kept], VOLTAGES[2, kept])
    [sweep] = load_recording(path)
    assert (len(sweep.voltage), sweep.problems[-1]) == (len(TIMES), "NaN gaps")
    with refused("go backwards: see its row 4"):
        load_recording(write_text(path, "t_ms,v_mV", [0, 1, 2, 1.5, 4], VOLTAGES[0, :5]))


@pytest.mark.slow
def test_real_uneven_times(awkward, real_data):
    times, voltage = np.loadtxt(real_data / "recordings/awkward/mean_frequency_1.txt").T
    crossings = times[1:][(voltage[:-1] < 0) & (voltage[1:] >= 0)]
    [sweep] = awkward("mean_frequency_1.txt", columns="t,v", time_unit="ms", voltage_unit="mV")
    assert (sweep.spike_times / ms).tolist() == pytest.approx(crossings, abs=0.2)
    assert len(crossings) == 5


@pytest.mark.slow
def test_real_text_exports(real_data, tmp_path):
    with tarfile.open(real_data / "recordings/awkward/text_exports.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    window = {"step_window": (215.6 * ms, 715.6 * ms)}
    stated = window | {"step_amplitudes": [200, 250, 300] * pA}
    files = dict.fromkeys(["v.atf", "transfer.txt", "vv.atf"], stated)
    files |= {name: {} for name in ["running.csv", "running_gaps.csv", "heka.asc"]}
    files["named_by_current.csv"] = window | {"voltage_unit": "mV"}
    for name, options in files.items():
        recording = load_recording(tmp_path / name, **options)
        assert (counts(recording), heights(recording)) == ([2, 2, 3], [200, 250, 300]), name
        assert recording[2].features.latency / ms == pytest.approx(19.95), name


# NWB


def nwb_series(file, name, values, conversion, unit=None, **attributes):
    made = file.create_group(name)
    made.attrs.update(attributes)
    data = made.create_dataset("data", data=values)
    data.attrs.update({"conversion": conversion} | ({"unit": unit} if unit else {}))
    made.create_dataset("starting_time", data=0.0).attrs["rate"] = 1000 / DT * len(values) / 1280
    return made


@pytest.mark.parametrize("soft", [True, False])
def test_nwb_with_two_electrodes_asks_which(tmp_path, soft):
    with h5py.File(tmp_path / "a.nwb", "w") as file:
        for name, voltages in [("left", OTHER_CELL), ("right", VOLTAGES)]:
            electrode = file.create_group(f"general/intracellular_ephys/{name}")
            for k in range(3):
                for folder, kind, values, scale in [
                    ("acquisition", "", voltages[k], (1e-3, "volts")),
                    ("stimulus/presentation", "Stimulus", CURRENTS[k, ::2], (1e-12, "amperes")),
                ]:
                    facts = {"neurodata_type": f"CurrentClamp{kind}Series", "sweep_number": k}
                    made = nwb_series(file, f"{folder}/{name}{k}", values, *scale, **facts)
                    made["electrode"] = h5py.SoftLink(electrode.name) if soft else electrode
    with refused("several electrodes: 0 'left', 1 'right'"):
        load_recording(tmp_path / "a.nwb")
    assert_is_the_cell(load_recording(tmp_path / "a.nwb", channel="right"))
    assert counts(load_recording(tmp_path / "a.nwb", channel=0)) == [1, 1, 1]


def test_nwb_1_with_no_unit_is_in_si(tmp_path):
    with h5py.File(tmp_path / "a.nwb", "w") as file:
        sides = [(v / 1e3, i / 1e12) for v, i in zip(VOLTAGES, CURRENTS, strict=True)]
        for k, (response, stimulus) in enumerate([*sides, sides[0][::-1]]):
            nwb_series(file, f"epochs/Sweep_{k}/response/timeseries", response, 1)
            window = nwb_series(file, f"epochs/Sweep_{k}/stimulus/timeseries", stimulus, 1).parent
            window["idx_start"], window["count"] = 0, len(TIMES)
    recording = load_recording(tmp_path / "a.nwb")
    assert_is_the_cell(recording.chosen([0, 1, 2]))
    assert recording[3].voltage_clamp
    with refused(r"voltage in a.nwb never exceeds 0\.0\d+ mV"):
        load_recording(tmp_path / "a.nwb", voltage_unit="mV")


# MATLAB


def write_mat_73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            file[name] = np.atleast_2d(values).T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def as_cells(rows):
    cells = np.empty(len(rows), object)
    cells[:] = list(rows)
    return cells


UNITS = {"voltage_unit": "mV", "current_unit": "pA"}
MATLAB_FILES = {
    "units in the names": ({"V_mV": VOLTAGES.T, "I_pA": CURRENTS.T, "t_ms": TIMES}, {}),
    "a struct": ({"cell": {"Vm": VOLTAGES, "Im": CURRENTS, "fs": 5000}}, UNITS),
    "a cell array": ({"v": as_cells(VOLTAGES), "i": as_cells(CURRENTS), "dt_ms": DT}, UNITS),
    "other names": (
        {"data": VOLTAGES, "cmd": CURRENTS},
        UNITS | {"channel": "data", "current_channel": "cmd", "sample_dt": DT * ms},
    ),
    "Patchmaster": (
        {
            f"Trace_1_2_{k + 9}_{channel}": np.transpose([TIMES / 1e3, values[k]])
            for k in range(3)
            for channel, values in [(1, CURRENTS / 1e12), (2, VOLTAGES / 1e3)]
        },
        {},
    ),
    "Spike2": (
        {
            name: {"title": name, "units": unit, "interval": DT / 1e3, "values": values.ravel()}
            for name, unit, values in [("Ch1", "mV", VOLTAGES), ("Ch2", "pA", CURRENTS)]
        },
        {"sweep_duration": 0.256 * second},
    ),
}


@pytest.mark.parametrize("name", MATLAB_FILES)
def test_matlab(tmp_path, name):
    variables, options = MATLAB_FILES[name]
    savemat(tmp_path / "a.mat", variables)
    assert_is_the_cell(load_recording(tmp_path / "a.mat", **options))


def test_matlab_7_3(tmp_path):
    write_mat_73(tmp_path / "a.mat", MATLAB_FILES["units in the names"][0])
    assert_is_the_cell(load_recording(tmp_path / "a.mat"))


# neo


@pytest.fixture(scope="module")
def neo():
    with catch_warnings():
        simplefilter("ignore")
        return pytest.importorskip("neo")


@pytest.fixture
def block(neo):
    from quantities import ms as millisecond

    made = neo.Block(name="cell")
    for voltage, current in zip(VOLTAGES, CURRENTS, strict=True):
        made.segments.append(segment := neo.Segment())
        for name, values, unit in [("Im", current / 1e3, "nA"), ("Vm", voltage, "mV")]:
            signal = neo.AnalogSignal(values, unit, sampling_period=DT * millisecond, name=name)
            segment.analogsignals.append(signal)
    return made


def test_neos_objects(neo, block, tmp_path):
    assert_is_the_cell(load_recording(block))
    assert_is_the_cell(load_recording(*block.segments))
    signals = [signal for segment in block.segments for signal in segment.analogsignals]
    assert_is_the_cell(load_recording(signals))
    assert counts(load_recording(signals[-1])) == [3]
    times = np.sort([*TIMES, *(TIMES[300:900] + 0.05)])
    uneven = neo.IrregularlySampledSignal(times, voltage_with([70, 110], times), "mV", "ms")
    assert counts(load_recording(uneven)) == [2]
    with refused("SpikeTrain holds no sampled voltage"):
        load_recording(neo.SpikeTrain([1], 2, "s"))
    neo.io.NeoMatlabIO(str(tmp_path / "a.mat")).write_block(block)
    assert_is_the_cell(load_recording(tmp_path / "a.mat"))


def test_columns_of_one_title_are_sweeps(neo, block, tmp_path, monkeypatch):
    """As neo gives an AxoGraph file that has no episodes."""
    first, *others = block.segments
    for segment in others:
        first.analogsignals.extend(list(segment.analogsignals))
    block.segments = [first]
    monkeypatch.setattr(neo.io.AxographIO, "__init__", lambda *_: None)
    monkeypatch.setattr(neo.io.AxographIO, "read", lambda _: [block])
    (tmp_path / "a.axgx").write_bytes(b"axgx")
    assert_is_the_cell(load_recording(tmp_path / "a.axgx"))


def test_neos_pickles_are_never_opened(neo, block, tmp_path, monkeypatch):
    neo.io.PickleIO(str(tmp_path / "a.pkl")).write_block(block)
    monkeypatch.delattr(neo.io.PickleIO, "read_block")
    with refused("could run code"):
        load_recording(tmp_path / "a.pkl")


def igor_wave(name, values, unit, step=DT, time_unit="ms"):
    """Version 2, by WaveMetrics' Technical Note 003."""
    data = np.asarray(values, "<f4").tobytes()
    header = struct.pack("<hiiih", 2, 126 + len(data), 0, 0, 0)
    facts = 2, name.encode(), unit.encode(), time_unit.encode(), len(values), step, 0
    return header + struct.pack("<h4x20s8x4s4si2xdd46x", *facts) + data + bytes(16)


def test_igor_files_of_current_join_their_voltages(neo, tmp_path):
    pytest.importorskip("igor2")

    def files(voltage_unit, current_unit):
        for k in range(3):
            wave = igor_wave(f"Ch3_{k + 9}", VOLTAGES[k], voltage_unit)
            (tmp_path / f"v{k}.ibw").write_bytes(wave)
            wave = igor_wave(f"Ch0_{k + 9}", CURRENTS[k], current_unit)
            (tmp_path / f"i{2 - k}.ibw").write_bytes(wave)
        return sorted(tmp_path.glob("*.ibw"))

    assert_is_the_cell(load_recording(*files("mV", "pA")))
    assert_is_the_cell(load_recording(*files("", ""), current_channel="Ch0*", **UNITS))
    with refused("2 traces of voltage, but 3 of current"):
        load_recording(*files("mV", "pA")[:-1])
    (tmp_path / "a.ibw").write_bytes(igor_wave("w", VOLTAGES[2], "mV", time_unit=""))
    with refused("time_unit"):
        load_recording(tmp_path / "a.ibw")
    assert counts(load_recording(tmp_path / "a.ibw", time_unit="ms")) == [3]
    (tmp_path / "a.ibw").write_bytes(igor_wave("w", CURRENTS[2], "pA"))
    with refused("a current and no voltage. If it is a stimulus, give it together with"):
        load_recording(tmp_path / "a.ibw")


def test_an_igor_experiment(neo, tmp_path):
    pytest.importorskip("igor2")
    waves = [igor_wave(f"RecordA{k + 9}", VOLTAGES[k], "mV") for k in range(3)]
    waves += [igor_wave(f"RecordB{k + 9}", CURRENTS[k], "pA") for k in range(3)]
    waves += [igor_wave("Avg", [1, 2, 3], "mV"), igor_wave("rates", [1, 2, 3], "")]
    records = (struct.pack("<hhi", 3, 1, len(wave)) + wave for wave in waves)
    (tmp_path / "a.pxp").write_bytes(b"".join(records))
    assert_is_the_cell(load_recording(tmp_path / "a.pxp"))


@pytest.mark.slow
def test_real_igor_files(neo, awkward):
    pytest.importorskip("igor2")
    [sweep] = awkward("B95_Ch0_IDRest_107.ibw", "B95_Ch3_IDRest_107.ibw")
    voltage = sweep.voltage / mV
    assert len(sweep.spike_times) == np.sum((voltage[:-1] < -20) & (voltage[1:] >= -20)) > 0
    # The wave's note gives 700 ms before a step of 2 s.
    assert (sweep.features.start / ms, sweep.features.stop / ms) == pytest.approx(
        (700, 2700), abs=1
    )


def test_winwcp(neo, tmp_path):
    facts = {"VER": 8, "NC": 2, "NR": 3, "NBH": 2, "NBA": 2, "NBD": 10, "ADCMAX": 32767}
    for k, (name, unit) in enumerate([("Vm", "mV"), ("Im", "pA")]):
        facts |= {f"YN{k}": name, f"YU{k}": unit, f"YO{k}": k, f"YG{k}": 100 / 32767}
    content = (
        "".join(f"{key}={value}\r\n" for key, value in facts.items()).encode().ljust(1024, b"\0")
    )
    for samples in np.stack([VOLTAGES, CURRENTS], axis=-1):
        analysis = struct.pack("<8s4s3f8f", b"ACCEPTED", b"TEST", 0, 0, DT / 1e3, *[1] * 8)
        content += analysis.ljust(1024, b"\0") + np.round(samples * 100).astype("<i2").tobytes()
    (tmp_path / "a.wcp").write_bytes(content)
    assert_is_the_cell(load_recording(tmp_path / "a.wcp"))


@pytest.mark.parametrize("suffix", ["ibw", "pxp", "wcp", "smr", "axgx", "mat", "xyz"])
def test_a_damaged_file_of_any_format_gets_a_message(neo, tmp_path, suffix):
    (tmp_path / f"a.{suffix}").write_bytes(b"\0\1 not a recording")
    with refused(f"a.{suffix}"):
        load_recording(tmp_path / f"a.{suffix}")


def test_without_neo_the_message_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "neo", None)
    (tmp_path / "a.wcp").write_bytes(b"VER=9")
    with refused(r"pip install .\.\[neo\]"):
        load_recording(tmp_path / "a.wcp")
