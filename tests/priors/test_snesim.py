import numpy as np
import pytest
import scipy.ndimage
import scipy.stats
from enumeration import IMAGE, all_models, small_prior
from hypothesis import given
from hypothesis import strategies as st

import gprmc as gm

GRID = gm.Grid(nx=52, nz=120, spacing=0.1)
THREE = IMAGE + np.roll(IMAGE, 1, axis=0)


def p_value(prior, states):
    """Chi-square test of independent `states` against the enumerated probabilities."""
    chances = all_models(prior)[1]
    places = len(prior.values) ** np.arange(prior.grid.size)[::-1]
    counts = np.bincount([state.codes @ places for state in states], minlength=len(chances))
    expected, common = chances * len(states), chances * len(states) >= 10
    pooled = [np.append(x[common], x[~common].sum()) for x in (counts, expected)]
    return scipy.stats.chi2.sf(np.sum((pooled[0] - pooled[1]) ** 2 / pooled[1]), common.sum())


def walked(prior, rng, step, count=3000, steps=4):
    states = [prior.draw(rng) for _ in range(count)]
    moved = states
    for _ in range(steps):
        moved = [prior.perturb(state, step, rng) for state in moved]
    assert np.mean([a is not b for a, b in zip(states, moved, strict=True)]) > 0.2
    return moved


def texture(models):
    """Channel fraction, edge density, and the share of channel cells that span the section."""
    rows = []
    for model in np.asarray(models, bool):
        labels = scipy.ndimage.label(model)[0]
        spanning = np.isin(labels, np.intersect1d(labels[:, 0], labels[:, -1])) & model
        edges = (np.diff(model, axis=0).mean() + np.diff(model, axis=1).mean()) / 2
        rows.append((model.mean(), edges, spanning.sum() / max(model.sum(), 1)))
    return np.mean(rows, axis=0)


def test_probabilities_are_those_counted_in_the_image():
    prior = small_prior((3, 1), levels=1, neighbours=2, min_matches=1)
    columns = np.lib.stride_tricks.sliding_window_view(IMAGE, 3, axis=0).reshape(-1, 3)
    pairs = np.lib.stride_tricks.sliding_window_view(IMAGE, 2, axis=0).reshape(-1, 2)
    for model, chance in zip(*all_models(prior), strict=True):
        codes = (model.ravel() == 3).astype(int)
        second = np.mean(pairs[pairs[:, 0] == codes[0], 1] == codes[1])
        third = np.mean(columns[(columns[:, :2] == codes[:2]).all(axis=1), 2] == codes[2])
        assert chance == pytest.approx(np.mean(codes[0] == IMAGE) * second * third, abs=1e-5)


def test_draws_match_enumeration(rng):
    prior = small_prior()
    assert all_models(prior)[1].sum() == pytest.approx(1)
    assert p_value(prior, [prior.draw(rng) for _ in range(20_000)]) > 1e-3


@pytest.mark.parametrize(
    ("keywords", "step"),
    [
        ({}, 2.0),
        ({"steps": "scattered"}, 2.0),
        ({"shape": (5, 2), "levels": 3}, 3.5),
        ({"shape": (3, 2), "image": THREE, "values": (1, 2, 3)}, 2.0),
        ({"region": np.tri(3, dtype=bool)}, 3.0),
    ],
    ids=["box", "scattered", "three levels", "three categories", "region"],
)
def test_walk_keeps_the_enumerated_probabilities(rng, keywords, step):
    prior = small_prior(**keywords)
    assert p_value(prior, walked(prior, rng, step)) > 1e-3


def test_uncorrected_walk_fails_that_test(rng):
    prior = small_prior(exact=False)
    assert p_value(prior, walked(prior, rng, 2.0)) < 1e-6


def test_draws_look_like_the_strebelle_image(strebelle, rng):
    prior = gm.priors.Snesim(GRID, strebelle)
    crops = [
        strebelle[z : z + 120, x : x + 52] for z in range(0, 130, 20) for x in range(0, 198, 20)
    ]
    drawn = texture([prior.draw(rng).value for _ in range(60)])
    np.testing.assert_allclose(drawn, texture(crops), rtol=0.12)


@pytest.mark.slow
def test_long_walks_keep_the_texture_of_independent_draws(strebelle, rng):
    prior, kept = gm.priors.Snesim(GRID, strebelle), []
    for _ in range(8):
        state = prior.draw(rng)
        for step in range(20_000):
            state = prior.perturb(state, 1.0, rng)
            kept += [state.value] * (step >= 10_000 and step % 500 == 0)
    ratio = texture(kept) / texture([prior.draw(rng).value for _ in range(200)])
    print(f"\nfraction, edges and spanning of walks over draws: {ratio.round(3)}")
    np.testing.assert_allclose(ratio[:2], 1, atol=0.15)


@given(
    st.integers(0, 2**32), st.floats(0.01, 30), st.sampled_from(["box", "scattered"]), st.booleans()
)
def test_steps_keep_hard_data_the_region_and_the_old_state(seed, step, steps, exact):
    rng = np.random.default_rng(seed)
    region, hard = rng.random((12, 9)) < 0.7, [(2.5, 3.5, 3), (6.5, 8.5, 4)]
    prior = small_prior((12, 9), steps=steps, exact=exact, region=region, hard_data=hard, levels=3)
    state = prior.draw(rng)
    before = state.value.copy()
    for moved in (prior.perturb(state, step, rng), prior.explore(state, step, rng)):
        assert (moved.value[3, 2], moved.value[8, 6]) == (3, 4)
        np.testing.assert_array_equal(moved.value[~region], before[~region])
        np.testing.assert_array_equal(state.value, before)


@pytest.mark.parametrize("degrees", [0, 30, -30, 60])
def test_rotation_is_clockwise_with_depth_down(rng, degrees):
    layers = np.repeat(np.arange(160) // 6 % 2, 160).reshape(160, 160)
    prior = gm.priors.Snesim(gm.Grid(48, 48, 1), layers, rotation=degrees)
    tensor = 0
    for _ in range(5):
        down, across = np.gradient(scipy.ndimage.gaussian_filter(prior.draw(rng).value, 1.5))
        tensor += np.sum((down - 1j * across) ** 2)
    assert np.degrees(np.angle(tensor)) / 2 == pytest.approx(degrees, abs=4)


def test_scaling_enlarges_structures(rng):
    priors = [gm.priors.Snesim(GRID, gm.priors.channel_image(), scaling=s) for s in (0.75, 1.5)]
    small, large = (texture([prior.draw(rng).value for _ in range(30)])[1] for prior in priors)
    assert small / large == pytest.approx(2, rel=0.2)


@given(st.integers(0, 1000), st.floats(0.15, 0.5))
def test_generated_channels_span_the_image_at_the_fraction_asked(seed, fraction):
    image = gm.priors.channel_image((250, 100), fraction=fraction, seed=seed)
    share, _, spanning = texture([np.tile(image, (4, 1))])  # channels wrap from bottom to top
    assert share == pytest.approx(fraction, abs=0.03)
    assert spanning > 0.9


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"values": (1, 2, 3)}, "2 categories"),
        ({"image": np.arange(900.0).reshape(30, 30)}, "900 distinct values"),
        ({"image": np.zeros((4, 4, 4))}, r"needs \[z, x\]"),
        ({"hard_data": [(0.5, 0.5, 3.5)]}, "3.5"),
        ({"hard_data": [(0.5, 0.5, 3), (0.6, 0.6, 4)]}, "conflict"),
        ({"hard_data": [(0.5, 9, 3)]}, "below the grid"),
        ({"steps": "boxes"}, "did you mean 'box'"),
        ({"region": np.ones((2, 2))}, "shape"),
        ({"scaling": 1e4}, "over the limit"),
    ],
)
def test_bad_settings_are_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        small_prior(**keywords)
