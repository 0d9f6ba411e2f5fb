"""Whatever the array, the settings and the signal, the engine gives finite output of the right length, or refuses."""

import numpy as np
import pytest
from hypothesis import Phase, given, reject, settings
from hypothesis import strategies as st

import hearbeam

SIGNALS = {
    "noise": lambda random, shape: random.normal(size=shape),
    "silence": lambda _, shape: np.zeros(shape),
    "constant": lambda _, shape: np.ones(shape),
    "identical": lambda random, shape: np.broadcast_to(random.normal(size=(shape[0], 1)), shape),
    "tone": lambda random, shape: np.sin(np.arange(shape[0])[:, None] * random.uniform(0, np.pi) + np.arange(shape[1])),
    "clicks": lambda random, shape: 1.0 * (random.random(shape) < 0.001),
    "one channel": lambda random, shape: random.normal(size=shape) * (np.arange(shape[1]) == shape[1] - 1),
    "not finite": lambda random, shape: random.choice([0.5, -0.5, np.nan, np.inf, -np.inf], shape),
}
STRETCHES = st.tuples(
    st.sampled_from(list(SIGNALS)),
    st.sampled_from([1e-42, 1e-20, 1e-12, 1e-4, 1.0, 32768.0, 1e20, 1e38]),
    st.integers(0, 4000),
)
DIRECTIONS = st.tuples(st.floats(-720, 720), st.floats(-90, 90))
SETTINGS = st.fixed_dictionaries(
    {"target": DIRECTIONS | st.sampled_from(["all", "auto"]), "latency_ms": st.floats(2, 128)},
    optional={
        "method": st.sampled_from(["picmv", "rmvb", "mvdr", "mpdr", "superdirective", "delay-and-sum"]),
        "interferers": st.lists(DIRECTIONS, max_size=6),
        "post_filter_db": st.floats(0, 60),
        "direction_tolerance_deg": st.floats(0, 45),
        "gain_tolerance_db": st.floats(0, 6),
        "ambience": st.floats(0, 1),
        "follow": st.booleans(),
        "auto_interferers": st.booleans(),
        "binaural": st.booleans(),
    },
)


@pytest.mark.filterwarnings("ignore::hearbeam.errors.HearbeamWarning", "error::RuntimeWarning")
@settings(max_examples=40, phases=[Phase.generate])
@given(
    random=st.integers(0, 2**32).map(np.random.default_rng),
    microphones=st.integers(2, 8),
    width_m=st.sampled_from([0.01, 0.1, 2.0]),
    rate=st.sampled_from([8000, 11025, 16000, 44100, 96000]),
    stretches=st.lists(STRETCHES, min_size=1, max_size=4),
    chosen=SETTINGS,
)
def test_the_output_is_finite(random, microphones, width_m, rate, stretches, chosen):
    audio = np.concatenate([level * SIGNALS[name](random, (length, microphones)) for name, level, length in stretches])
    try:
        array = hearbeam.Array(random.uniform(0, width_m, (microphones, 3)))
        enhancer = hearbeam.Enhancer(array, rate, **chosen)
    except hearbeam.InputError:
        reject()
    for output in (enhancer.process(audio), hearbeam.enhance(audio, array, rate, **chosen)):
        assert len(output) == len(audio)
        assert np.isfinite(output).all()


@pytest.mark.filterwarnings("ignore::hearbeam.errors.HearbeamWarning")
@pytest.mark.parametrize("name", ["tone", "clicks"])
def test_subnormal_powers_give_finite_output(name):
    audio = 1e-20 * SIGNALS[name](np.random.default_rng(0), (3000, 4))
    assert np.isfinite(hearbeam.Enhancer("respeaker-4-hat", 16000, 0).process(audio)).all()


@pytest.mark.filterwarnings("ignore::hearbeam.errors.HearbeamWarning")
@pytest.mark.parametrize("level", [32768.0, 1e11])
def test_a_loud_start_before_anything_is_predicted_gives_finite_output(level):
    audio = level * SIGNALS["noise"](np.random.default_rng(0), (3000, 4))
    assert np.isfinite(hearbeam.Enhancer("respeaker-4-hat", 16000, 0).process(audio)).all()
    assert np.isfinite(hearbeam.enhance(audio, "respeaker-4-hat", 16000, 0)).all()
