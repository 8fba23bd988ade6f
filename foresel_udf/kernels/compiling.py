"""How numba is asked to compile: with no work that the kernels do not need.

Left alone, numba counts references to arrays in every function, with atomic operations that can cost more
than the arithmetic. It also optimises each function and turns it into machine code, and then does both
again inside every caller. Avoiding that takes parts of numba that are not public, so only a tested version
imports this module. It applies to Foresel's own functions. Others compile as usual.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numba
from numba.core import codegen, compiler, errors, ir, types
from numba.core.registry import CPUDispatcher

# Before this version, numba optimised in another way.
OLDEST_LEAN = (0, 62)
# What numba says of a function that makes an array, where references go uncounted.
_NEEDS_COUNTING = "Only accept returning of array"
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

    def __init__(self, function: Callable[..., Any], options: dict[str, Any], allocates: bool) -> None:
        own = _own_options(function, allocates) | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        pipeline = _ForLinking if _is_lean(function) else compiler.Compiler
        super().__init__(function, targetoptions=options | own, pipeline_class=pipeline)

    def __call__(self, *args: Any) -> Any:
        """Run as plain Python. numba would jump to a compiled entry that it lacks, and crash."""
        return self.py_func(*args)


class Outer(CPUDispatcher):
    """A kernel that Python can call. Other kernels call its `Inner` twin."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any], allocates: bool) -> None:
        self._twin = Inner(function, options, allocates) if _is_lean(function) else None
        pipeline = _ForCalling if _is_lean(function) else compiler.Compiler
        super().__init__(
            function, targetoptions=options | _own_options(function, allocates), pipeline_class=pipeline
        )

    @property
    def _numba_type_(self) -> Any:
        return self._twin._numba_type_ if self._twin else super()._numba_type_

    def compile(self, sig: Any) -> Any:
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
    return numba.version_info.short >= OLDEST_LEAN and str(function.__module__).startswith("foresel_udf.")


def _own_options(function: Any, allocates: bool) -> dict[str, bool]:
    """A function that owns no array need not count references: its caller keeps all of them alive."""
    return {"nopython": True, "_nrt": allocates or not _is_lean(function)}


def _is_handed_arrays(state: Any) -> bool:
    """Whether a function returns an array or gets one back from a kernel, by the types that numba found."""
    calls = (
        signature.return_type
        for call, signature in state.calltypes.items()
        if isinstance(call, ir.Expr)
        and call.op == "call"
        and isinstance(state.typemap[call.func.name], types.Dispatcher | types.FunctionType)
    )
    models = state.targetctx.data_model_manager
    return any(models[kind].contains_nrt_meminfo() for kind in (state.return_type, *calls))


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

    def __init__(self, context: Any, counts_references: bool) -> None:
        self._context, self._counts_references = context, counts_references

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, keywords: Any) -> Any:
        # A call that makes an array is refused where references go uncounted, so the two are kept apart.
        call = function, tuple(args), tuple(dict(keywords).items()), self._counts_references
        if self._signatures.get(call) is None:
            self._signatures[call] = self._context.resolve_function_type(function, args, keywords)
        return self._signatures[call]


class _ForCalling(compiler.Compiler):
    library = _OptimisedOnce

    def define_pipelines(self) -> Any:
        state = self.state
        state.typingctx = _Remembering(state.typingctx, state.flags.nrt)
        state.flags.enable_ssa = False  # LLVM does that again. Without it, a variable has one type.
        state.library = self.library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        pipelines = super().define_pipelines()
        for one in pipelines:
            one.passes[:] = [step for step in one.passes if step[0].__name__ not in _IDLE_PASSES]
        return pipelines

    def _compile_core(self) -> Any:
        """Refuse a function that would leak arrays, or free them early."""
        undeclared = errors.TypingError(
            f"{self.state.func_id.func_qualname} makes an array, returns one or is returned one. "
            "Mark it @allocating_kernel or @allocating_inner."
        )
        try:
            result = super()._compile_core()
        except errors.NumbaError as error:
            raise undeclared if _NEEDS_COUNTING in str(error) else error from None
        if not self.state.flags.nrt and _is_handed_arrays(self.state):
            raise undeclared
        return result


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
