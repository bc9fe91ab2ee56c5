"""Answers the import of any PyNN backend, and takes over PyNN's seeds. It imports nothing early."""

import sys
from collections.abc import Callable, Mapping, Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

SPINNAKER = ("pyNN.spiNNaker", "pyNN.spinnaker", "spynnaker", "spynnaker7", "spynnaker8")
_SIMULATORS = ("nest", "neuron", "brian", "brian2", "mock", "arbor", "genn", "neuroml")
_BACKENDS = (*(f"pyNN.{name}" for name in _SIMULATORS), "pynn_genn", *SPINNAKER)


class BackendFinder(MetaPathFinder, Loader):
    """`names` gives the contents of a backend, which its submodules also get."""

    def __init__(
        self, names: Callable[[str], Mapping[str, Any]], choose_seed: Callable[[Any], Any]
    ) -> None:
        self._names, self._choose_seed = names, choose_seed

    def install(self) -> None:
        sys.meta_path.insert(0, self)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if _backend(name):
            return ModuleSpec(name, self, is_package=True)
        if name == "pyNN.random" and (spec := PathFinder.find_spec(name, path)) and spec.origin:
            spec.loader = _SeededLoader(name, spec.origin, self._choose_seed)
            return spec
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module).update(self._names(_backend(module.__name__)))


def _backend(module: str) -> str:
    return next((each for each in _BACKENDS if f"{module}.".startswith(f"{each}.")), "")


class _SeededLoader(SourceFileLoader):
    """Loads `pyNN.random`, and has each of its generators ask which seed to use."""

    def __init__(self, name: str, path: str, choose_seed: Callable[[Any], Any]) -> None:
        super().__init__(name, path)
        self._choose_seed = choose_seed

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        for generator in (module.NumpyRNG, module.GSLRNG):
            generator.__init__ = self._seeding(generator.__init__)
        # There is no simulator here whose own generator could draw.
        vars(module)["NativeRNG"] = type("NativeRNG", (module.NumpyRNG,), {})

    def _seeding(self, initialise: Callable[..., None]) -> Callable[..., None]:
        def seeding(generator: Any, seed: Any = None, *arguments: Any, **keywords: Any) -> None:
            initialise(generator, self._choose_seed(seed), *arguments, **keywords)

        return seeding
