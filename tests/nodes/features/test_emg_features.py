import numpy as np
import pytest

from flowbci import SettingError
from flowbci.testing import make_epochs, run_node
from flowbci_nodes.features import EMGFeatures

WINDOW = [1.0, -3.0, 4.0, 4.5, -0.5, 0.5]


def measure(data=((WINDOW,),), **settings):
    return run_node(EMGFeatures(**settings), epochs=make_epochs(data))


def test_each_measure_is_as_worked_out_by_hand():
    assert measure().info.names == ("ch1 mav", "ch1 wl", "ch1 zc", "ch1 ssc")
    np.testing.assert_allclose(measure().data, [[13.5 / 6, 17.5, 4, 3]])
    found = measure(measures="rms,zc,ssc,wamp", threshold=5).data
    np.testing.assert_allclose(found, [[np.sqrt(46.75 / 6), 1, 1, 1]])


@pytest.mark.parametrize(("amplitude", "function"), [("sqrt", np.sqrt), ("log", np.log)])
def test_only_the_amplitudes_are_compressed(amplitude, function):
    expected = [*function([13.5 / 6, 17.5]), 4, 3]
    np.testing.assert_allclose(measure(amplitude=amplitude).data, [expected])


def test_the_features_say_whether_they_are_logarithms():
    scales = [measure(measures=m, amplitude="log").info.scale for m in ("rms", "rms,zc", "zc")]
    assert scales == ["log", "", "linear"]


def test_a_gap_or_a_dead_band_is_unknown_and_one_dead_electrode_is_not():
    flat, gap = [0.0] * 6, [np.nan, *WINDOW[1:]]
    found = measure([[WINDOW, gap], [flat, flat], [WINDOW, flat]], amplitude="log").data
    assert np.isnan(found).sum(axis=1).tolist() == [4, 8, 0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"measures": "mav,mav"}, "repeat"),
        ({"measures": "wamp"}, "above 0"),
        ({"measures": "power"}, "'rms'"),
        ({"data": [[[1.0, 2.0]]]}, "three samples"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(SettingError, match=message):
        measure(**settings)
