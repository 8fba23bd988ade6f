"""A regular package, or the `tests` that some libraries of the benchmarks install would hide this one."""
