"""Calls the plugin's C functions on petsc4py objects."""
from __future__ import annotations

import ctypes
import functools
from typing import TYPE_CHECKING, Any, Callable, Generic, Protocol, TypeVar, overload

from . import _build, library

if TYPE_CHECKING:
    from petsc4py import PETSc

Value = TypeVar("Value")

C_INT = ctypes.c_int64 if "PETSC_USE_64BIT_INDICES" in _build else ctypes.c_int32
C_REAL = ctypes.c_float if "PETSC_USE_REAL_SINGLE" in _build else ctypes.c_double
C_BOOL = ctypes.c_bool if int(_build["PETSC_VERSION_MINOR"]) >= 24 else ctypes.c_int
ERROR_HANDLER = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int, ctypes.c_char_p, ctypes.c_char_p,
                                 ctypes.c_int, ctypes.c_int, ctypes.c_char_p, ctypes.c_void_p)


class PetscObject(Protocol):
    @property
    def handle(self) -> int: ...


@functools.lru_cache(maxsize=None)
def plugin() -> ctypes.PyDLL:
    """With the interpreter's lock held, since PETSc may call back into petsc4py."""
    return ctypes.PyDLL(library)


def call(function: str, *arguments: object) -> None:
    """Raises PETSc.Error with PETSc's message, which newer petsc4py keeps for the errors of its own calls only."""
    from petsc4py import PETSc
    messages: list[str] = []

    def note(comm: int, line: int, routine: bytes, file: bytes, code: int, kind: int, text: bytes, context: int) -> int:
        messages.append((text or b"").decode(errors="replace"))
        return code

    handler = ERROR_HANDLER(note)
    plugin().PetscPushErrorHandler(handler, None)
    try:
        code = getattr(plugin(), function)(*arguments)
    finally:
        plugin().PetscPopErrorHandler()
    if code:
        raise type("Error", (PETSc.Error,), {"__str__": lambda _: "".join(messages).strip()})(code)


def pointer(target: PetscObject | None) -> ctypes.c_void_p:
    return ctypes.c_void_p(None if target is None else target.handle)


def share(handle: ctypes.c_void_p) -> Any:
    """A petsc4py object with a reference of its own. Only a query makes one from a handle without petsc4py's C API."""
    from petsc4py import PETSc
    if not handle:
        return None
    carrier = PETSc.IS().create(PETSc.COMM_SELF)
    try:
        call("PetscObjectCompose", pointer(carrier), b"shared", handle)
        return carrier.query("shared")
    finally:
        carrier.destroy()


class Solver:
    """A view of a SNES or a KSP. It holds no state, and refuses a name that is no setting."""
    __slots__ = ("_target",)
    _prefix: str

    def __init__(self, target: PetscObject, kind: str) -> None:
        from petsc4py import PETSc  # not earlier: this starts PETSc
        if not isinstance(target, getattr(PETSc, kind)):
            raise TypeError(f"{type(self).__name__} needs a PETSc.{kind}, not {type(target).__name__}")
        self._target = target

    def _call(self, function: str, *arguments: object) -> None:
        if not self._target.handle:
            raise ValueError("the solver has not been created, or has been destroyed")
        call(function, pointer(self._target), *arguments)

    def _counts(self, function: str, size: int) -> list[int]:
        counts = [ctypes.c_int64() for _ in range(size)]
        for counter, count in enumerate(counts):
            self._call(function, counter, ctypes.byref(count))
        return [count.value for count in counts]


class Monitored(Solver):
    __slots__ = ()

    def set_monitor(self, viewer: PetscObject | None) -> None:
        self._call(f"{self._prefix}SetMonitor", pointer(viewer))

    def get_monitor(self) -> PETSc.Viewer | None:
        viewer = ctypes.c_void_p()
        self._call(f"{self._prefix}GetMonitor", ctypes.byref(viewer))
        return share(viewer)


class Setting(Generic[Value]):
    """An attribute that stands for a pair of C functions, such as SNESLagQNSetDepth and SNESLagQNGetDepth."""

    def __init__(self, name: str, c_type: Any, to_c: Callable[[Value], object], from_c: Callable[[Any], Value]) -> None:
        self.name, self.c_type, self.to_c, self.from_c = name, c_type, to_c, from_c

    def __set_name__(self, owner: type[Solver], _: str) -> None:
        self.prefix = owner._prefix

    @overload
    def __get__(self, solver: None, owner: type) -> Setting[Value]: ...

    @overload
    def __get__(self, solver: Solver, owner: type) -> Value: ...

    def __get__(self, solver: Solver | None, owner: type) -> Value | Setting[Value]:
        if solver is None:
            return self
        result = self.c_type()
        solver._call(f"{self.prefix}Get{self.name}", ctypes.byref(result))
        return self.from_c(result.value)

    def __set__(self, solver: Solver, value: Value) -> None:
        solver._call(f"{self.prefix}Set{self.name}", self.c_type(self.to_c(value)))


def integer(name: str) -> Setting[int]:
    def fitting(value: int) -> int:
        if C_INT(value).value != value:
            raise OverflowError(f"{value} does not fit a PetscInt")
        return value
    return Setting(name, C_INT, fitting, int)


def real(name: str) -> Setting[float]:
    return Setting(name, C_REAL, float, float)


def flag(name: str) -> Setting[bool]:
    return Setting(name, C_BOOL, bool, bool)


def choice(name: str, words: str) -> Setting[str]:
    """`words` are the option's, in the order of the C enumeration."""
    names = words.split()

    def index(word: str) -> int:
        if word not in names:
            raise ValueError(f"{word!r} is none of {', '.join(names)}")
        return names.index(word)
    return Setting(name, ctypes.c_int, index, lambda value: names[int(value)])
