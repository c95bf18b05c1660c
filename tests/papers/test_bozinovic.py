import numpy as np
import pytest

from clips import moving_clip
from mctfcodec import VideoFormat
from mctfcodec.config.schema import MotionConfig
from mctfcodec.motion.compensation.interpolation import FILTERS, TAP_BITS
from mctfcodec.motion.field import still_field
from mctfcodec.motion.flow import PIXEL, vectors_of
from mctfcodec.motion.motion_model import inverse_flows
from mctfcodec.motion.search.search_picture import search_picture
from mctfcodec.motion.vector_grids import set_vectors
from mctfcodec.papers.bozinovic.exhaustive import ExhaustiveSearch
from mctfcodec.papers.bozinovic.field_set import FieldSet
from mctfcodec.papers.bozinovic.hexagonal import HexagonalSearch
from mctfcodec.papers.bozinovic.inversion import invertibility_error, nearest_inverse
from mctfcodec.papers.bozinovic.mesh import exact_inverse, mesh_flow, nodes_of
from mctfcodec.papers.bozinovic.spline import spline_inverse
from mctfcodec.pipeline.tool_selection import motion_model
from mctfcodec.temporal.per_sample.warping import warp

SHAPE = 64, 80


def wavy_nodes():
    return np.random.default_rng(0).integers(-3 * PIXEL, 3 * PIXEL, (4, 5, 2), np.int32)


def prepared(luma):
    return search_picture((luma,), VideoFormat(*luma.shape[::-1], chroma="mono"), 1)


def uniform_flow(x, y):
    return np.full((*SHAPE, 2), (x, y), np.int32)


@pytest.mark.parametrize(("dtype", "peak"), [(np.int16, 1 << 15), (np.int32, 1 << 24)])
def test_warping_against_a_plain_twin(dtype, peak):
    random = np.random.default_rng(0)
    plane = random.integers(-peak, peak, (6, 9), dtype)
    flow = random.integers(-14 * PIXEL, 14 * PIXEL, (6, 9, 2), np.int32)
    warped, half = warp(plane, flow), 1 << (TAP_BITS - 1)
    for y, x in np.ndindex(plane.shape):
        (left, top), (phase_x, phase_y) = np.divmod(flow[y, x], PIXEL)
        block = plane.take(y + top + np.arange(-3, 5), 0, mode="clip")
        block = block.take(x + left + np.arange(-3, 5), 1, mode="clip").astype(np.int64)
        columns = (FILTERS[phase_y] @ block + half) >> TAP_BITS
        assert warped[y, x] == (columns @ FILTERS[phase_x] + half) >> TAP_BITS


def test_the_invertibility_error_is_the_distance_from_home():
    there = uniform_flow(40, -8)
    assert invertibility_error(there, -there) == pytest.approx(0)
    assert invertibility_error(there, uniform_flow(3 * PIXEL, 4 * PIXEL) - there) == pytest.approx(
        5
    )


def test_nearest_inversion_projects_then_fills():
    flow = np.zeros((1, 8, 2), np.int32)
    flow[0, :, 0] = [5, 5, 100, 100, 40, 40, 40, 40]  # they land on 0, 1, 5, 6, 5, 6, 7 and outside
    assert nearest_inverse(flow)[0, :, 0].tolist() == [-5, -5, -5, -5, -100, -100, -100, -40]


@pytest.mark.parametrize("invert", [nearest_inverse, spline_inverse])
def test_the_inverse_of_a_translation(invert):
    np.testing.assert_array_equal(invert(uniform_flow(77, -45)), uniform_flow(-77, 45))


def test_the_error_falls_from_copy_through_nearest_to_spline_and_exact():
    flow = mesh_flow(wavy_nodes(), SHAPE)
    inverses = (
        -flow,
        nearest_inverse(flow),
        spline_inverse(flow),
        exact_inverse(wavy_nodes(), SHAPE),
    )
    copy, nearest, spline, exact = (invertibility_error(flow, inverse) for inverse in inverses)
    assert copy > 2 * nearest and nearest > 2 * spline and exact < 1 / PIXEL  # its rounding


def test_a_mesh_holds_affine_motion_and_inverts_it():
    matrix = np.array([[4, -2], [2, 6]])  # 32nds of a pixel for each pixel from the middle
    places = np.stack(np.indices(SHAPE)[::-1], axis=2) - (40, 32)
    nodes = (places @ matrix.T)[8::16, 8::16].astype(np.int32)
    np.testing.assert_array_equal(
        mesh_flow(nodes, SHAPE)[8:57, 8:73], places[8:57, 8:73] @ matrix.T
    )
    back = PIXEL * places @ (np.linalg.inv(np.eye(2) + matrix / PIXEL) - np.eye(2)).T
    np.testing.assert_allclose(exact_inverse(nodes, SHAPE)[8:56, 8:72], back[8:56, 8:72], atol=0.51)


def test_exhaustive_search_finds_an_eighth_of_a_pixel_at_the_edge_of_its_range():
    before, after = moving_clip(VideoFormat(80, 64), 2, speed=(7.625, -3.125))
    search, field = ExhaustiveSearch(SHAPE), still_field(80, 64, (-1, 0), 8, 16)
    saved = search.estimate(field, prepared(after[0]), [prepared(before[0])], 0)
    assert saved > 0 and (vectors_of(field, 0)[:-2, 2:] == (-61, 25)).all()


@pytest.mark.parametrize("search", [ExhaustiveSearch, HexagonalSearch])
def test_a_grid_search_keeps_to_its_range(search):
    before, after = moving_clip(VideoFormat(80, 64), 2, speed=(4, 0))
    field = still_field(80, 64, (-1, 0), 8, 16)
    search(SHAPE, range=3).estimate(field, prepared(after[0]), [prepared(before[0])], 0)
    assert vectors_of(field, 0).min() == -3 * 8


def test_hexagonal_refinement_finds_a_deformed_mesh():
    ((before, *_),) = moving_clip(VideoFormat(80, 64), 1)
    search, field, nodes = (
        HexagonalSearch(SHAPE),
        still_field(80, 64, (-1, 0), 8, 16),
        wavy_nodes() // 2,
    )
    after = warp(before.astype(np.int16), mesh_flow(nodes, SHAPE)).astype(np.uint8)
    search.estimate(field, prepared(after), [prepared(before)], 0)
    assert np.abs(nodes_of(field, 0) - nodes).mean() < PIXEL / 8


def estimated(frame, **options):
    """A frame's fields, where the motion from frame a to frame b is (a, b) pixels."""

    def search(field, target, references):
        set_vectors(field, [np.array([target, other]) * field.precision for other in references])
        return 1.0

    fields = FieldSet(MotionConfig(**options), still_field(80, 64, (-1, 1), 4, 8))
    fields.estimate(search, frame, [frame - 1, frame + 1])
    return fields


@pytest.mark.parametrize(
    ("estimation", "inverse", "to_2", "to_4", "from_4", "from_4_to_5"),
    [
        ("bidirectional", "independent", (3, 2), (3, 4), (4, 3), (4, 5)),
        ("bidirectional", "joint", (3, 2), (3, 4), (4, 3), (4, 5)),
        ("bidirectional", "neighbour", (3, 2), (3, 4), (-3, -4), (-5, -4)),
        ("unidirectional", "neighbour", (3, 2), (-4, -3), (4, 3), (-5, -4)),
        ("unidirectional", "nearest", (3, 2), (-4, -3), (4, 3), (-5, -4)),
        ("unidirectional", "collinear", (3, 2), (-3, -2), (4, 3), (-4, -3)),
        ("unidirectional", "collinear-update", (3, 2), (-4, -3), (4, 3), (-4, -3)),
    ],
)
def test_figure_2_through_the_codeword(estimation, inverse, to_2, to_4, from_4, from_4_to_5):
    written = [estimated(frame, estimation=estimation, inverse=inverse) for frame in (3, 5)]
    third, fifth = (FieldSet(w.options, still_field(80, 64, (-1, 1), 4, 8)) for w in written)
    third.read(written[0].write())
    fifth.read(written[1].write())
    flows = (
        third.flow(0, SHAPE),
        third.flow(1, SHAPE),
        *inverse_flows([(third, 1), (fifth, 0)], SHAPE),
    )
    for flow, expected in zip(flows, (to_2, to_4, from_4, from_4_to_5), strict=True):
        np.testing.assert_array_equal(flow, PIXEL * uniform_flow(*expected))


def test_the_config_selects_an_inverse_that_is_as_good_as_its_name():
    def error(inverse):
        options = MotionConfig(model="mesh", inverse=inverse, precision=8)
        motion = motion_model(options)(still_field(80, 64, (-1, 0), 8, 8))
        set_vectors(motion.field, [wavy_nodes().repeat(2, 0).repeat(2, 1) // 4])
        return invertibility_error(motion.flow(0, SHAPE), motion.inverse_flow(0, SHAPE))

    assert error("neighbour") > 2 * error("nearest") > 4 * error("spline")
    assert error("exact") < 1 / PIXEL


def test_joint_coding_saves_bytes_when_the_fields_mirror_each_other():
    vectors = np.random.default_rng(0).integers(-30, 30, (8, 10, 2))

    def search(field, target, references):
        set_vectors(field, [vectors * (target - references[0])])
        return 1.0

    sizes = {}
    for inverse in "independent", "joint":
        fields = FieldSet(MotionConfig(inverse=inverse), still_field(80, 64, (-1, 0), 4, 8))
        fields.estimate(search, 1, [0])
        sizes[inverse] = len(fields.write())
    assert sizes["joint"] < 0.6 * sizes["independent"]
