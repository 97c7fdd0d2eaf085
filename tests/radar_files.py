"""Instrument files written by hand, and exact 3D traces to put in them."""

import numpy as np
import scipy.linalg
from scipy.special import erfc, j0

MU0, EPS0, LIGHT = 1.25663706212e-6, 8.8541878128e-12, 0.299792458


def mala(path, amplitudes, interval=0.5, gathers=None, encoding="ascii", order=None, **more):
    """Write `path` and its .rad, and a .tlf of (traces, first, last, fixed position) rows."""
    count, samples = np.shape(amplitudes)
    np.rint(amplitudes).astype("<i4" if path.suffix.lower() == ".rd7" else "<i2").tofile(path)
    header = {
        "SAMPLES": samples, "FREQUENCY": f"{1000 / interval:.6f}", "LAST TRACE": count,
        "TIMEWINDOW": f"{samples * interval:.6f}", "ANTENNAS": "BH100 MHz",
    } | {key.replace("_", " "): value for key, value in more.items()}  # fmt: skip
    lines = [f"{key}:{value}" for key, value in header.items() if value is not None]
    if order:
        order.shuffle(lines)
    path.with_suffix(".rad").write_bytes("\r\n".join([*lines, ""]).encode(encoding))
    if gathers:
        ends = np.cumsum([gather[0] for gather in gathers])
        rows = [
            f"  {end - size}   {end - 1}   {first:.2f}   {last:.2f}   {fixed:.2f} "
            for end, (size, first, last, fixed) in zip(ends, gathers, strict=True)
        ]
        heading = "#First trace     Last trace     First pos     Last pos     Fixed pos"
        path.with_suffix(".tlf").write_bytes("\r\n".join([heading, *rows, ""]).encode())
    return path


def pulseekko(path, amplitudes, positions, interval=0.4, kind="<i2", zero=0, unit="m", ends=None):
    count, samples = np.shape(amplitudes)
    records = np.zeros(count, [("words", "<f4", 32), ("samples", kind, samples)])
    words, records["samples"] = records["words"], amplitudes
    words[:, 0], words[:, 1], words[:, 2] = 1 + np.arange(count), positions, samples
    words[:, 5] = np.dtype(kind).itemsize
    if ends is not None:
        words[:, 17:20], words[:, 14:17] = ends
    records.tofile(path)
    lines = [
        "1234", "Forage près de l'étang", "2020-01-01", f"POSITION UNITS     = {unit} ",
        f"NUMBER OF TRACES   = {count} ", f"NUMBER OF PTS/TRC  = {samples} ",
        f"TIMEZERO AT POINT  = {zero} ", f"TOTAL TIME WINDOW  = {samples * interval:.3f} ",
    ]  # fmt: skip
    path.with_suffix(".HD").write_bytes("\r\r\n".join(lines).encode("cp1252"))
    return path


def segy(path, amplitudes, interval=400, mark=">", code=5, depths=None):
    """Write the standard's bytes. `depths` of sources and receivers are 3 m apart in x."""
    count, samples = np.shape(amplitudes)
    head = np.zeros(1800, f"{mark}u2")
    head[[1608, 1610, 1612]] = interval, samples, code
    kind = {2: "i4", 3: "i2", 5: "f4"}[code]
    records = np.zeros(count, [("head", "u1", 240), ("samples", mark + kind, samples)])
    short, long = (np.zeros((count, 240 // n), f"{mark}i{n}") for n in (2, 4))
    short[:, 57], short[:, 58] = samples, interval
    if depths is not None:
        short[:, 34], short[:, 35] = -1000, -100
        long[:, 12], long[:, 10] = np.rint(1000 * depths[0]), np.rint(-1000 * depths[1])
        long[:, 18], long[:, 20] = 100, 400
    records["head"], records["samples"] = short.view("u1") | long.view("u1"), amplitudes
    path.write_bytes(head.tobytes() + records.tobytes())
    return path


def point_dipole(distances, angles, current, times, permittivity, conductivity):
    """Ez of a vertical dipole of 1 m in a uniform medium, near field included."""
    step, size = times[1] - times[0], 8 * len(times)
    omega = 2e9 * np.pi * np.fft.rfftfreq(size, step)[1:]
    eps = EPS0 * permittivity - 1j * conductivity * 1e-3 / omega
    r, across = np.reshape(distances, (-1, 1)), np.cos(np.radians(angles)).reshape(-1, 1) ** 2
    k = omega * np.sqrt(MU0 * eps)
    shape = k**2 * across / r + (2 - 3 * across) * (1 / r**3 + 1j * k / r**2)
    field = shape * np.exp(-1j * k * r) / (4j * np.pi * omega * eps)
    spectrum = field * np.fft.rfft(current(times[0] + step * np.arange(size)))[1:]
    return np.fft.irfft(np.pad(spectrum, ((0, 0), (1, 0))), size)[:, : len(times)]


def layered_dipole(offset, depths, current, times, permittivity, conductivity, highest=260):
    """The same among horizontal layers, by Sommerfeld's integral: `[source, receiver, time]`.

    The medium is two functions of depth. `times` are `[source, receiver, time]`, from the firing.
    """
    dz, dk, period, damping = 0.025, 0.2, 200.0, 0.03
    z = np.arange(depths.min() - 5, depths.max() + 5, dz)
    at, k = np.rint((depths - z[0]) / dz).astype(int), dk * np.arange(1, 180)
    weights = dk * k**3 * j0(k * offset) * erfc((k - 27) / 3) / 2
    clock = np.arange(-20, period - 20, 0.25)
    total = np.zeros(times.shape)
    for n in range(int(highest * period / 1000) + 1):
        rate = damping + 2j * np.pi * n / period  # i omega, in 1/ns
        eps = permittivity(z) + conductivity(z) * 1e-12 / EPS0 / rate
        link = np.append(2 / (eps[1:] + eps[:-1]), 0) / dz**2
        middle = link + np.roll(link, 1) + (rate / LIGHT) ** 2 + k[:, None] ** 2 / eps
        bands = [-np.tile(np.roll(link, 1), len(k)), middle.ravel(), -np.tile(link, len(k))]
        drive = np.zeros((len(k), len(z), len(at)), complex)
        drive[:, at, np.arange(len(at))] = 1 / (2 * np.pi * dz * eps[at])
        potential = scipy.linalg.solve_banded((1, 1), np.array(bands), drive.reshape(-1, len(at)))
        field = np.einsum("k,krs->sr", weights, potential.reshape(drive.shape)[:, at])
        field *= 0.25 * current(clock) @ np.exp(-rate * clock) / (1e9 * rate * EPS0 * eps[at])
        total += (2 if n else 1) / period * (field[..., None] * np.exp(rate * times)).real
    return total


def ringing(times):
    """A source current that starts at time 0, and is no Ricker wavelet."""
    t = np.clip(times, 0, None)
    return (t / 6) ** 3 * np.exp(-t / 2.6) * np.sin(2 * np.pi * 0.085 * (t - 7.8) + 2.2)


def air_shots(path, times, zero, rng):
    """Write a walk-away whose source fires at `zero`."""
    distances = np.arange(2, 6, 0.5)
    clean = point_dipole(distances, 0, ringing, times - zero, 1, 0)
    counts = 2e4 * clean / np.abs(clean).max() + rng.normal(0, 10, clean.shape)
    return mala(path, counts, times[1], [(1, 0, 0, distance) for distance in distances])


def uniform_survey(folder, times):
    """Write three gathers through 3 m of permittivity 9, with time zero from 10 to 11 ns."""
    rng, rise = np.random.default_rng(0), np.ravel(np.arange(1, 3.1, 0.25) - np.c_[[1, 2, 3]])
    clean = np.vstack([
        point_dipole(np.hypot(3, z), np.degrees(np.arctan2(z, 3)), ringing, times - zero, 9, 4)
        for z, zero in zip(rise, np.linspace(10, 11, 27), strict=True)
    ])  # fmt: skip
    counts = 2e4 * clean / np.abs(clean).max() + rng.normal(0, 20, clean.shape)
    mala(folder / "survey.rd3", counts, times[1], [(9, 1, 3, depth) for depth in (1, 2, 3)])
    air_shots(folder / "before.rd3", times, 10, rng)
    air_shots(folder / "after.rd3", times, 11, rng)
