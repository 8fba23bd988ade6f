"""How numba is asked to compile: with no work that the kernels do not need.

Left alone, numba counts references to arrays in every function, with atomic operations that can cost more
than the arithmetic. It also optimises each function and turns it into machine code, and then does both
again inside every caller. Avoiding that takes parts of numba that are not public, so only a tested version
imports this module. It applies to Foresel's own functions. Others compile as usual.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, get_args, get_origin

import numba
from numba.core import codegen, compiler
from numba.core.registry import CPUDispatcher

# Before this version, numba optimised in another way.
OLDEST_LEAN = (0, 62)
# The numpy functions with which kernels make arrays. numba refuses any other where references go uncounted.
_ALLOCATORS = {"empty", "zeros", "ones", "full", "copy"}
# They serve what no kernel has: closures, comprehensions, `with`, `raise`, arithmetic on whole arrays,
# inlining by numba, and branches on types or constants.
_IDLE_PASSES = {
    "DeadBranchPrune",
    "FindLiterallyCalls",
    "InlineClosureLikes",
    "InlineInlinables",
    "LiteralPropagationSubPipelinePass",
    "LiteralUnroll",
    "MakeFunctionToJitFunction",
    "NopythonRewrites",
    "RewriteDynamicRaises",
    "RewriteSemanticConstants",
    "WithLifting",
}


class Inner(CPUDispatcher):
    """A function that is compiled only as a part of the kernels that call it."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        own = {"nopython": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        pipeline = _ForLinking if _is_lean(function) else compiler.Compiler
        super().__init__(function, targetoptions=options | own, pipeline_class=pipeline)

    def __call__(self, *args: Any) -> Any:
        """Run as plain Python. numba would jump to a compiled entry that it lacks, and crash."""
        return self.py_func(*args)

    def compile(self, sig: Any) -> Any:
        self.targetoptions["_nrt"] = _owns_arrays(self.py_func)
        return super().compile(sig)


class Outer(CPUDispatcher):
    """A kernel that Python can call. Other kernels call its `Inner` twin."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._twin = Inner(function, options) if _is_lean(function) else None
        pipeline = _ForCalling if _is_lean(function) else compiler.Compiler
        super().__init__(function, targetoptions=options | {"nopython": True}, pipeline_class=pipeline)

    @property
    def _numba_type_(self) -> Any:
        return self._twin._numba_type_ if self._twin else super()._numba_type_

    def compile(self, sig: Any) -> Any:
        self.targetoptions["_nrt"] = _owns_arrays(self.py_func)
        with _without_collections():
            return super().compile(sig)


@contextmanager
def _without_collections() -> Iterator[None]:
    """The compiler makes millions of objects. Searching them for garbage takes an eighth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _is_lean(function: Any) -> bool:
    return numba.version_info.short >= OLDEST_LEAN and str(function.__module__).startswith(f"{__package__}.")


def _owns_arrays(function: Any) -> bool:
    """Whether it may make an array, return one or be returned one. If not, its caller keeps all alive."""
    if not _is_lean(function):
        return True
    names = function.__code__.co_names
    callees = [one.py_func for one in map(function.__globals__.get, names) if isinstance(one, CPUDispatcher)]
    results = [one.__annotations__.get("return", object) for one in (function, *callees)]
    return bool(_ALLOCATORS.intersection(names)) or not all(map(_is_plain, results))


def _is_plain(annotation: Any) -> bool:
    if get_origin(annotation) is tuple:
        return all(map(_is_plain, get_args(annotation)))
    return annotation in (None, bool, int, float)


class _OptimisedOnce(codegen.JITCodeLibrary):
    """numba optimises in three rounds, of which two are there to remove the counting of references."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _Unbuilt(_OptimisedOnce):
    """Code that is kept as it was written, to be optimised in the kernel that links it."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Remembering:
    """numba's typing context, which would work out the type of `a + b` anew at every use, several times."""

    _signatures: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, keywords: Any) -> Any:
        call = function, tuple(args), tuple(dict(keywords).items())
        if self._signatures.get(call) is None:
            self._signatures[call] = self._context.resolve_function_type(function, args, keywords)
        return self._signatures[call]


class _ForCalling(compiler.Compiler):
    library = _OptimisedOnce

    def define_pipelines(self) -> Any:
        state = self.state
        state.typingctx = _Remembering(state.typingctx)
        state.flags.enable_ssa = False  # LLVM does that again. Without it, a variable has one type.
        state.library = self.library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        pipelines = super().define_pipelines()
        for one in pipelines:
            one.passes[:] = [step for step in one.passes if step[0].__name__ not in _IDLE_PASSES]
        return pipelines


class _ForLinking(_ForCalling):
    library = _Unbuilt

    def define_pipelines(self) -> Any:
        self.state.flags.no_compile = True
        return super().define_pipelines()

    def _compile_core(self) -> Any:
        result = super()._compile_core()
        # numba finds the code for a call by its callee's entry point, which may be any built-in of its own.
        result = result._replace(entry_point=[].copy)
        self.state.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
        return result
