import io

import numpy as np
import pytest
from small_problems import GRID, SURVEY, Numbers

import gprmc as gm
from gprmc.priors.controls import Choice, Slider


@pytest.mark.parametrize("kind", [k for k, t in gm.priors.TYPES.items() if hasattr(t, "controls")])
def test_every_prior_appears_and_walks(kind):
    preview = gm.widgets.PriorPreview(grid=gm.Grid(12, 16, 0.25))
    preview._kind.value = kind
    assert type(preview.value) is gm.priors.TYPES[kind]
    first, preview._step.value = preview._state, 1e9
    preview._player.button.click()
    preview._player.clock.value += 1
    assert not np.array_equal(preview._state.value, first.value) and not preview.message


def test_a_new_prior_needs_no_widget_code(monkeypatch):
    class Flat(Numbers):
        title = "Flat"
        controls = (Slider("level", "Level", 0, 9, 1, 2), Choice("sign", "Sign", ("+", "-")))

        @classmethod
        def from_controls(cls, grid, level, sign):
            if level == 9:
                raise ValueError("level 9 is too high")
            prior = cls()
            prior.draw = lambda rng: gm.priors.State(np.full(grid.shape, float(f"{sign}{level}")))
            return prior

    monkeypatch.setitem(gm.priors.TYPES, "flat", Flat)
    preview = gm.widgets.PriorPreview(grid=GRID)
    preview._kind.value = "flat"
    level, sign = preview._forms["flat"].widgets
    level.value, sign.value = 5, "-"
    assert (preview._draws[0].values == -5).all()
    good, level.value = preview.value, 9
    assert preview.message == "level 9 is too high" and preview.value is good


def test_sliders_the_grid_and_an_uploaded_image_reach_the_prior():
    preview, file = gm.widgets.PriorPreview(grid=GRID), io.BytesIO()
    buttons, first, *_ = preview._forms["snesim"].widgets
    np.save(file, layers := np.repeat(np.arange(30)[:, None] // 2 % 3, 30, axis=1))
    buttons.children[0].take({"layers.npy": file.getvalue()})
    first.value, preview.grid = 9, gm.Grid(5, 7, 0.5)
    assert preview.value.values.tolist() == [9, 6, 3] and preview.value.grid.shape == (7, 5)
    np.testing.assert_array_equal(preview._image.values, 9 - 3 * layers)
    np.savetxt(file := io.BytesIO(), np.random.default_rng(0).random((30, 30)))
    buttons.children[0].take({"smooth.txt": file.getvalue()})
    assert preview.message
    first.value = 8
    np.testing.assert_array_equal(preview.value.image, layers)


def test_the_users_own_prior_stays_in_the_menu():
    preview = gm.widgets.PriorPreview(own := Numbers(), grid=GRID)
    preview._walk()
    assert preview.value is own and preview._trail._lines.y.shape[0] == 3
    preview._kind.value = "fftma"
    preview._kind.value = ""
    assert preview.value is own and not preview.message
    with pytest.raises(TypeError, match="grid=grid"):
        gm.widgets.PriorPreview(GRID)


def test_a_stroke_paints_the_cells_near_it_and_solves_again():
    solver = gm.solvers.Waveform(
        GRID, SURVEY, gm.Ricker(100), np.arange(50.0), permittivity_range=(3, 4)
    )
    explorer = gm.widgets.ForwardExplorer(solver, fixed={"conductivity": 2.0})
    explorer._radius.value = 0.6
    explorer.paint((0, 1.25), (3, 1.25))
    expected = np.where(np.abs(GRID.z - 1.25) < 0.6, 3.0, 4.0)[:, None].repeat(6, 1)
    np.testing.assert_array_equal(explorer.value, expected)
    np.testing.assert_array_equal(explorer.data, solver(expected, 2.0))
    explorer._source.value = 2
    explorer._tick()
    wave = solver.snapshots(expected, 2.0, times=[explorer._time.value], source=(0.25, 3.5))[0]
    np.testing.assert_allclose(explorer._wave.values, wave, atol=0.02 * np.abs(wave).max())
    explorer._actions.children[1].click()
    assert (explorer.value == 4).all() and not explorer.message


def test_any_function_is_a_solver_and_its_errors_show():
    def solver(slowness):
        if slowness.min() < 6:
            raise RuntimeError("too fast")
        return slowness.sum(axis=1)

    explorer = gm.widgets.ForwardExplorer(solver, 7, name="slowness", grid=GRID, limits=(5, 9))
    assert explorer.data.tolist() == [42] * 8
    explorer.paint((1, 1))
    assert explorer.message == "RuntimeError: too fast"
    with pytest.raises(ValueError, match=r"shape \(2,\), not the grid's"):
        explorer.value = [1, 2]
    with pytest.raises(ValueError, match="needs a 2D grid"):
        gm.widgets.ForwardExplorer(solver, 7)
