import pytest

from mctfcodec.stream.model import Codeword
from mctfcodec.stream.slopes import knot_of, motion_codeword, slope_of, texture_codeword


def test_knots_and_slopes_are_inverses():
    assert slope_of(8) == 1
    assert knot_of(slope_of(21.25)) == pytest.approx(21.25)
    assert (knot_of(0), knot_of(1e99)) == (0, 63)


def test_a_curve_keeps_the_passes_that_are_steep_enough():
    curve = texture_codeword(bytes(300), [(100, 1000.0), (200, 1300.0), (300, 1400.0)]).curve
    assert curve == (300,) * 9 + (200, 100, 100)  # slopes of 1, 3 and nearly 10


def test_a_poor_pass_is_kept_for_the_good_one_after_it():
    curve = texture_codeword(bytes(200), [(100, 10.0), (100, 20.0), (200, 1000.0)]).curve
    assert curve == (200,) * 11


def test_knot_zero_keeps_even_useless_bytes():
    assert texture_codeword(bytes(9), [(9, 0.0)]).curve == (9,)


def test_nothing_is_kept_from_the_ceiling_up():
    assert texture_codeword(bytes(9), [(9, 1e9)], ceiling=12).curve == (9,) * 12


def test_motion_is_whole_or_nothing():
    assert motion_codeword(b"abc", 4).curve == (3,) * 5
    assert motion_codeword(b"", 4) == texture_codeword(b"", []) == Codeword()
