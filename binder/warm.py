"""Fill the numba cache by running each prior, and each case with its default sampler, briefly."""

import time

import gprmc as gm

bench = gm.widgets.Workbench()
for tab in bench._menu.options:
    bench._menu.value = tab

preview = gm.widgets.PriorPreview(grid=gm.Grid(16, 24, 0.25))
for _, kind in preview._kind.options:
    preview._kind.value = kind
    preview._walk()

for name, case in gm.cases.CASES.items():
    print(f"Warming {name}", flush=True)
    with gm.Session(case().problem, chains=1, draws=1, seed=0) as session:
        deadline = time.monotonic() + (120 if name == "channels" else 3)
        while session.advance() and time.monotonic() < deadline:
            pass
