"""The device itself. Brian2 keeps the arrays and prepares each run, and only the loop is ours."""

import warnings
from collections.abc import Mapping
from typing import Any

from brian2 import (
    BrianObjectException,
    Network,
    NumpyCodeObject,
    Quantity,
    SpatialNeuron,
    check_units,
    prefs,
    second,
)
from brian2.core.namespace import get_local_namespace
from brian2.devices.device import RuntimeDevice

from brianmodels.base.errors import UnsupportedError, unknown, whole_number
from brianmodels.codegen.compiler import find_compiler, how_to_get_a_compiler
from brianmodels.device.blocks import Source, Untranslated, require_known_functions
from brianmodels.device.memory import WorkingCopies, aligned
from brianmodels.device.program import Program, operations_of
from brianmodels.device.randomness import RandomState
from brianmodels.device.running import Run, reporter

MAX_THREADS = 256
_WITHOUT_COMPILER = "without a C++ compiler"
_OPTIONS = ("fallback", "threads", "fast", "profile")
# A script that was written for cpp_standalone may pass these. There is no project here to build.
_FOR_STANDALONE = ("directory", "debug", "clean", "compile", "run", "with_output")
# Frames between this module and the caller of `run`, and those that Brian2's own `run` expects.
_FRAMES_TO_CALLER = 3


class FusedDevice(RuntimeDevice):
    """Brian2's runtime mode, with each run done by generated C++.

    Parameters
    ----------
    runtime : RuntimeDevice, optional
        A device with which it shares arrays, the default clock and Cython's random numbers. Objects
        that were made on one then run on the other, and `seed` reaches a run that falls back.
    """

    def __init__(self, runtime: RuntimeDevice | None = None) -> None:
        super().__init__()
        if runtime is not None:
            self.__dict__.update(vars(runtime))
        self._sources: dict[str, Source] | None = None  # collected while a run is prepared
        self._falling_back = False
        self._random_state = RandomState()
        self._programs: dict[str, Program] = {}  # by the network that each is running
        self._reasons_told: set[str] = set()

    def activate(self, build_on_run: bool = True, **options: Any) -> None:
        """Take the arguments of `set_device`."""
        for name in options:
            if name not in (*_OPTIONS, *_FOR_STANDALONE):
                raise unknown("option of the fused device", name, _OPTIONS)
        whole_number("The number of threads", options.get("threads", 1), 1, MAX_THREADS)
        self._reasons_told.clear()
        super().activate(build_on_run, **options)

    def add_array(self, variable: Any) -> None:
        """Make a variable's array."""
        if variable.dynamic:
            super().add_array(variable)
        else:
            self.arrays[variable] = aligned(variable.size, variable.dtype)

    def code_object_class(
        self, codeobj_class: Any = None, fallback_pref: str = "codegen.target"
    ) -> Any:
        """NumPy does what is not in the loop, such as `connect`, which spares compiling Cython."""
        is_open = self._sources is not None or prefs[fallback_pref] == "auto"
        if codeobj_class is None and is_open and not self._falling_back:
            return NumpyCodeObject
        return super().code_object_class(codeobj_class, fallback_pref)

    def code_object(
        self,
        owner: Any,
        name: str,
        abstract_code: Mapping[str | None, str],
        variables: Mapping[str, Any],
        template_name: str,
        variable_indices: Mapping[str, str],
        **options: Any,
    ) -> Any:
        """Keep what each of a run's code objects is made from."""
        arguments = (owner, name, abstract_code, variables, template_name, variable_indices)
        if self._sources is None or set(abstract_code) != {None}:
            return super().code_object(*arguments, **options)
        source = Source(
            owner,
            template_name,
            abstract_code[None],
            variables,
            variable_indices,
            options.get("template_kwds") or {},
            frozenset(options.get("override_conditional_write") or ()),
        )
        require_known_functions(source)
        made = super().code_object(*arguments, **options)
        self._sources[made.name] = source
        return made

    @check_units(duration=second, report_period=second)
    def network_run(
        self,
        network: Any,
        duration: Quantity,
        report: object = None,
        report_period: Quantity = 10 * second,
        namespace: Mapping[str, Any] | None = None,
        profile: bool | None = None,
        level: int = 0,
    ) -> None:
        """Stand in for `Network.run`."""
        if duration < 0:
            raise ValueError(f"A run needs a duration that is not negative, but got {duration}.")
        if namespace is None:
            namespace = get_local_namespace(level=level + _FRAMES_TO_CALLER)
        if profile is None:
            profile = self.build_options.get("profile", False)
        run = Run(network, duration, reporter(report), float(report_period))
        try:
            program = self._prepared(network, duration, namespace, bool(profile))
        except Untranslated as part:
            self._announce_fallback(str(part), level)
            program = None
        if program is None:
            self._run_in_brian(network, duration, report, report_period, namespace, profile)
        else:
            self._run_fused(network, run, program)

    def _prepared(
        self, network: Any, duration: Quantity, namespace: Mapping[str, Any], profile: bool
    ) -> Program | None:
        objects = network.sorted_objects
        if not objects:
            return None
        _require_ordinary(objects)
        network._clocks = {each.clock for each in objects}
        for clock in network._clocks:
            clock.set_interval(network.t, network.t + duration)
        sources: dict[str, Source] = {}
        self._sources = sources
        try:
            network.before_run(namespace)
        except BrianObjectException as error:
            if isinstance(error.__cause__, Untranslated):
                raise error.__cause__ from None
            raise
        finally:
            self._sources = None
        active = [each for each in objects if each.active]
        is_fast = self.build_options.get("fast", False)
        copies = WorkingCopies(objects if is_fast else [])
        if is_fast:
            sources = {name: each._replace(copies=copies.of) for name, each in sources.items()}
        operations = operations_of(active, sources, self.build_options.get("threads", 1))
        return Program(
            operations, sorted(network._clocks, key=lambda clock: clock.name), profile, copies
        )

    def _announce_fallback(self, part: str, level: int) -> None:
        problem = f"The fused device cannot run {part}"
        advice = f" {how_to_get_a_compiler()}" if part == _WITHOUT_COMPILER else ""
        if not self.build_options.get("fallback", True):
            raise UnsupportedError(
                f"{problem}. With fallback=True, Brian2 runs the network.{advice}"
            )
        if part not in self._reasons_told:
            self._reasons_told.add(part)
            warnings.warn(
                f"{problem}, so Brian2 runs this network at its usual speed.{advice}",
                RuntimeWarning,
                stacklevel=level + _FRAMES_TO_CALLER + 2,
            )

    def _run_in_brian(self, network: Any, *arguments: Any) -> None:
        before, self._falling_back = self._falling_back, True
        try:
            Network.run.original_function(network, *arguments)
        finally:
            self._falling_back = before

    def _run_fused(self, network: Any, run: Run, program: Program) -> None:
        random_state, schedule = self._random_state, program.schedule
        if program.is_random:
            random_state = random_state.for_next_run()
        schedule.key, schedule.ticks = random_state.key, random_state.ticks
        self._programs[network.name] = program
        try:
            run.carry_out(program, self)
        finally:
            del self._programs[network.name]
            if program.is_random:
                self._random_state = random_state.after(schedule.ticks)

    def network_store(self, network: Any, *arguments: Any, **options: Any) -> None:
        """A `network_operation` may store a network that has spikes on their way."""
        if running := self._programs.get(network.name):
            for operation in running.operations:
                operation.hand_back()
        Network.store.original_function(network, *arguments, **options)

    def network_restore(self, network: Any, *arguments: Any, **options: Any) -> None:
        """Generated code could not follow a restore in the middle of a step."""
        if network.name in self._programs:
            raise UnsupportedError(
                "The fused device cannot restore a network while it runs. Call stop() there, and "
                "restore it after the run."
            )
        Network.restore.original_function(network, *arguments, **options)

    def seed(self, seed: int | None = None) -> None:
        """Decide the random numbers of the runs that follow."""
        super().seed(seed)
        self._random_state = RandomState()

    def get_random_state(self) -> dict[str, Any]:
        """For `store`."""
        return {**super().get_random_state(), "fused": tuple(self._random_state)}

    def set_random_state(self, state: Mapping[str, Any]) -> None:
        """For `restore`."""
        super().set_random_state(state)
        self._random_state = RandomState(*state.get("fused", ()))


def _uses_gsl(method: object) -> bool:
    if isinstance(method, list | tuple):
        return any(map(_uses_gsl, method))
    return "gsl" in (method if isinstance(method, str) else type(method).__name__).lower()


def _require_ordinary(objects: list[Any]) -> None:
    """Refuse what is known before Brian2 has spent any time on preparing it."""
    if find_compiler() is None:
        raise Untranslated(_WITHOUT_COMPILER)
    for each in objects:
        if isinstance(each, SpatialNeuron):
            raise Untranslated(f"{each.name}, a SpatialNeuron")
        if _uses_gsl(getattr(each, "method_choice", "")):
            raise Untranslated(f"{each.name}, which GSL integrates")
