"""How kernels are compiled.

A `kernel` is called from Python: it is cached on disk and releases the GIL. A `part` is inlined
into kernels and a `routine` is called by them; neither may allocate. Numba's cache does not notice
a change to a part in another file, so delete `__pycache__` after one.
"""

from typing import Any

import numba

_njit: Any = numba.njit

kernel = _njit(cache=True, nogil=True, error_model="numpy")
fast_kernel = _njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "reassoc"})
part = _njit(forceinline=True, error_model="numpy", _nrt=False)
routine = _njit(error_model="numpy", _nrt=False)
