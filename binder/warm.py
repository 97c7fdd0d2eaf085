"""Fill the numba cache, by using each prior, solver and sampler briefly."""

import inspect

import gprmc as gm

bench = gm.widgets.Workbench()
for tab in ("Survey", "Prior", "Forward", "Data"):
    bench._go(tab)

grid = gm.Grid(16, 24, 0.25)
preview = gm.widgets.PriorPreview(grid=grid)
for _, kind in preview._kind.options:
    preview._kind.value = kind
    preview._walk()

known = {
    "grid": grid, "survey": gm.Survey([0.2, 2], [3.8, 4]), "wavelet": gm.Ricker(100),
    "frequency": 100, "permittivity_range": (3, 4), "times": range(60),
}  # fmt: skip
for build in gm.solvers.TYPES.values():
    needed = [p.name for p in inspect.signature(build).parameters.values() if p.default is p.empty]
    if known.keys() >= set(needed):
        solver = build(**{name: known[name] for name in needed})
        solver(permittivity=4.0)
        if hasattr(solver, "jacobian"):
            solver.jacobian(permittivity=4.0)
            predicted, gradient = solver.adjoint(permittivity=4.0)
            gradient(predicted)

problem = gm.cases.channels().problem
for sampler in (gm.samplers.TwoStage(search=0), gm.samplers.Metropolis(thin=5)):
    with gm.Session(problem, chains=1, seed=0, sampler=sampler) as session:
        for _ in range(3):
            session.advance()
gm.sample(problem, chains=1, draws=1, seed=0, progress=False)
