"""The lossless TE equations in Deepwave, as acoustic waves whose density is the permittivity."""

import deepwave
import numpy as np
import torch
from scipy.interpolate import CubicSpline

LIGHT = 0.299792458
MARGIN, COURANT = 4, 0.75  # cells around the model; the step over the longest stable one


class Acoustic:
    """A survey of a Ricker wavelet, on one thread. The particle velocity along x stands for Ez."""

    def __init__(self, grid, survey, permittivity, frequency, duration):
        torch.set_num_threads(1)
        torch.set_flush_denormal(True)
        size, peak = grid.spacing, frequency / 1000
        fastest = 1.0001 * LIGHT / np.sqrt(permittivity.min())  # above its bound in float32
        self.dt = COURANT * size / fastest / np.sqrt(2)
        steps = 8 * int(duration / self.dt / 8)
        pulse = deepwave.wavelets.ricker(peak, steps, self.dt, np.sqrt(2) / peak)
        pulse = deepwave.time_dispersion.correct_source(pulse, self.dt)

        def cells(points):  # that velocity lies half a cell along from its cell's centre
            return torch.tensor(points[:, ::-1] / size + MARGIN - (0.5, 1), dtype=torch.float32)

        sources, self.shots = np.unique(survey.sources, axis=0, return_inverse=True)
        self.slots = np.zeros(len(survey), int)
        for shot in range(len(sources)):
            self.slots[self.shots == shot] = np.arange(np.sum(self.shots == shot))
        listening = torch.zeros(len(sources), self.slots.max() + 1, dtype=torch.bool)
        receivers = torch.full((*listening.shape, 2), 2.0 * MARGIN)
        listening[self.shots, self.slots] = True
        receivers[self.shots, self.slots] = cells(survey.receivers)
        self.model = torch.tensor(np.pad(permittivity, MARGIN, "edge"), dtype=torch.float32)
        self.options = {
            "grid_spacing": size,
            "dt": self.dt,
            "source_amplitudes_x": pulse.repeat(len(sources), 1, 1),
            "source_locations_x": cells(sources)[:, None],
            "receiver_locations_x": receivers,
            "receiver_mask_x": listening,
            "accuracy": 6,  # order 4 errs by 10 % on these cells, and order 8 gains little
            "pml_width": 8,
            "pml_freq": peak,
            "max_vel": fastest,
            "courant_number": 1.001 * COURANT,
            "model_gradient_sampling_interval": 4,
            "check_output_finite": False,
        }

    def solve(self, model=None):
        model = self.model if model is None else model
        return deepwave.acoustic(LIGHT / model.sqrt(), model, **self.options).receiver_amplitudes_x

    def gradient(self):
        self.solve(self.model.clone().requires_grad_()).square().sum().backward()

    def traces(self):
        """Each trace as a function of time."""
        recorded = deepwave.time_dispersion.correct_receivers(self.solve(), self.dt).numpy()
        clock = self.dt * np.arange(recorded.shape[-1])
        return CubicSpline(clock, recorded[self.shots, self.slots], axis=1)
