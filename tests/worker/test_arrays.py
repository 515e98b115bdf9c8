import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as strategies

from sask_worker import arrays

NUMBERS = strategies.boolean_dtypes() | strategies.integer_dtypes() | strategies.unsigned_integer_dtypes()
NUMBERS |= strategies.floating_dtypes() | strategies.complex_number_dtypes()
SHAPES = st.sampled_from([(), (0,), (3,), (64,), (200,), (40, 0), (64, 2), (100, 2, 3)])


def bits(array):
    return array.shape, array.dtype.newbyteorder("<"), array.astype(array.dtype.newbyteorder("<")).tobytes()


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(strategies.arrays(NUMBERS, SHAPES), st.booleans())
def test_every_bit_survives(array, reverse):
    array = array[::-1] if reverse and array.ndim else array
    stored = arrays.decode(arrays.encode({"before": np.ones(3, np.uint8), "array": array}))["array"]
    assert bits(stored.whole()) == bits(array)
    if array.ndim and len(array):
        for rows in (slice(1, 30), np.array([len(array) - 1, 0, 0])):
            assert bits(stored.rows(rows)) == bits(array[rows])


def test_a_column_that_is_mostly_the_same_takes_little_space():
    errors = np.full((50_000, 2), np.nan)
    errors[[7, 49_999]] = [[1e-9, -0.0], [0.0, np.inf]]
    blob = arrays.encode({"errors": errors})
    assert len(blob) < 200
    assert bits(arrays.decode(blob)["errors"].whole()) == bits(errors)


def test_objects_are_neither_written_nor_read():
    with pytest.raises(TypeError, match="only numbers"):
        arrays.encode({"a": np.array([object()])})
    with pytest.raises(arrays.FormatError, match="not numeric"):
        arrays.decode(arrays.encode({"a": np.ones(2)}).replace(b"<f8", b"|O8"))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda blob: blob[:-1], "Cannot read"),
        (lambda blob: blob[:5], "Cannot read"),
        (lambda blob: b"\x80\x04" + blob, "signature"),
        (lambda blob: blob[:4] + b"\x02" + blob[5:], "newer sask"),
    ],
)
def test_damaged_bytes_are_refused(damage, message):
    with pytest.raises(arrays.FormatError, match=message):
        arrays.decode(damage(arrays.encode({"a": np.ones(2)})))
