"""One shot's gradient by DeepGPR, whose CPU path runs its 3D kernel on a model two cells thick."""

import time

import numpy as np

import gprmc as gm

CELL, STEP = 0.05, 0.2  # m; ns, under the limit of order 4 for the aquifer's fastest ground


def gradient_of_a_shot(solver, permittivity, conductivity, shot):
    """Return the traces `shot`, which share a source, and the CPU seconds of their gradient."""
    import DeepGPR
    import torch

    torch.set_num_threads(1)
    clock, cells = (
        STEP * np.arange(int(solver.times[-1] / STEP) + 4),
        round(solver.grid.spacing / CELL),
    )

    def model(values):
        finer = np.kron(values, np.ones((cells, cells))).T
        return torch.tensor(np.stack([finer] * 2, -1), dtype=torch.float32, requires_grad=True)

    def nodes(points):
        """Ey lies half a cell below its node, so its traces are the mean of two."""
        index = np.column_stack([np.rint(points / CELL), np.ones(len(points))])
        return torch.tensor(np.vstack([index, index - [0, 1, 0]])[None], dtype=torch.int32)

    current = torch.tensor(gm.Ricker(70)(clock)[None, :, None], dtype=torch.float32)
    began = time.process_time()
    heard = DeepGPR.compute(
        "cpu", dx=[CELL, CELL, 1e4], dt=STEP * 1e-9, source_amplitudes=current,
        source_location=nodes(solver.survey.sources[shot[:1]]),
        receiver_location=nodes(solver.survey.receivers[shot]),
        eps_r=model(permittivity), sigma=model(conductivity / 1000), pmlthick=[10] * 4 + [0, 0],
        source_direction=1, receiver_component=1, fdtd_order=4, mode=3,
    )[-1]  # fmt: skip
    heard.square().sum().backward()
    spent = time.process_time() - began
    traces = heard.detach().numpy()[0].T.reshape(2, len(shot), -1).mean(axis=0)
    return clock, traces, spent
