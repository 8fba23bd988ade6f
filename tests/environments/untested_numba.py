"""A forecast with a numba that claims to be of the future: python tests/environments/untested_numba.py

Foresel may then import none of numba's private modules. It compiles all that it uses, which takes a minute.
"""

import builtins
import subprocess
import sys

import numba
import numpy as np


def guarded(name, globals=None, locals=None, fromlist=(), level=0, real=builtins.__import__):
    """Only statements count. Compiled code imports in its caller's name, and gives a list."""
    is_ours = (globals or {}).get("__name__", "").startswith("foresel_udf") and not isinstance(fromlist, list)
    if is_ours and name.startswith("numba.core"):
        raise ImportError(f"{name} has moved")
    return real(name, globals, locals, fromlist, level)


def forecast():
    import foresel_udf as fs

    return fs.forecast(fs.simulate(30, seed=0), horizon=6)


if __name__ == "__main__":
    if sys.argv[1:] == ["usual"]:
        forecast().forecasts["forecast"].to_csv(sys.stdout.buffer, index=False, header=False)
    else:
        usual = subprocess.run([sys.executable, __file__, "usual"], stdout=subprocess.PIPE, check=True).stdout
        numba.__version__, builtins.__import__ = "0.99.0", guarded
        run = forecast()
        assert "numba 0.99.0 is newer" in run.summary()
        np.testing.assert_allclose(run.forecasts["forecast"], np.array(usual.split(), float), rtol=1e-6)
        print("An untested numba gives the same forecasts, through public calls alone.")
