"""Each format, opened with the library that users would."""

import io

import httpx
import numpy as np
import pandas
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

from sask_service.store import StoredResults, StoreUnavailable
from support.api import LARGE, RATES, TIMES, decay_truth, problem


def fetched(http, url, **query):
    return io.BytesIO(http.get(url, params=query).raise_for_status().content)


@pytest.fixture
def y(http, decay):
    return np.load(fetched(http, f"{decay}/solution", format="npy"))


def test_npy(y):
    assert y.dtype == np.float64
    assert_allclose(y, decay_truth(), atol=1e-9)


def test_json(http, decay, y):
    expected = {"t": TIMES.tolist(), "variables": ["x", "z", "total"], "y": y.tolist()}
    assert http.get(f"{decay}/solution").json() == expected


def test_npz(http, decay, y):
    with np.load(fetched(http, f"{decay}/solution", format="npz")) as arrays:
        assert_array_equal(arrays["y"], y)
        assert_array_equal(arrays["t"], TIMES)
        assert arrays["variables"].tolist() == ["x", "z", "total"]


def test_csv(http, decay, y):
    table = pandas.read_csv(fetched(http, f"{decay}/solution", format="csv"))
    assert_array_equal(table[["x", "z", "total"]], y.reshape(-1, 3))
    assert_array_equal(table["k"], np.repeat(RATES, len(TIMES)))


def test_netcdf(http, decay, y):
    with xarray.open_dataset(fetched(http, f"{decay}/solution", format="nc")) as dataset:
        assert_array_equal(dataset["z"], y[:, :, 1])
        assert_array_equal(dataset["k"], RATES)


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_the_table_of_members(http, decay, y, format):
    file = fetched(http, f"{decay}/members", format=format, sort="final.x")
    table = pandas.read_csv(file) if format == "csv" else pandas.read_parquet(file)
    assert_array_equal(table["final.x"], y[::-1, -1, 0])


def test_slices_keep_their_axes(http, decay, y):
    part = http.get(f"{decay}/solution", params={"members": "1:6:2", "times": -1, "variables": "z,x"}).json()
    assert part == {"t": [2], "variables": ["z", "x"], "y": y[1:6:2, -1:, [1, 0]].tolist()}


def test_a_field_has_its_points(http, heat):
    solution = http.get(f"{heat}/solution").json()
    assert_allclose(
        solution["y"], np.outer(np.exp(-np.array(solution["t"])), np.sin(solution["x"]))[None, :, None], atol=1e-9
    )
    assert http.get(f"{heat}/checkpoints").json()["items"][-1]["state"] == {"u": solution["y"][0][-1][0]}


@pytest.mark.parametrize(
    ("accept", "media_type"),
    [
        ("application/x-npy", "application/x-npy"),
        ("application/octet-stream", "application/x-npy"),
        ("text/*", "text/csv"),
        ("text/csv;q=0.2, application/x-netcdf;q=0.9", "application/x-netcdf"),
        ("text/html,*/*;q=0.8", "application/json"),
        ("application/json;q=0, */*", "application/x-npy"),
    ],
)
def test_accept_chooses_the_format(http, decay, accept, media_type):
    assert http.get(f"{decay}/solution", headers={"Accept": accept}).headers["content-type"].startswith(media_type)


def test_format_overrides_an_accept_that_is_not_offered(http, decay):
    headers = {"Accept": "image/gif"}
    assert "format=npy" in problem(http.get(f"{decay}/solution", headers=headers), 406)
    assert http.get(f"{decay}/solution?format=csv", headers=headers).status_code == 200


@pytest.mark.parametrize("format", ["npy", "csv"])
def test_a_download_that_breaks_off_does_not_look_complete(service, http, format):
    path = f"/v1/jobs/{service.finish(service.submit(LARGE))['id']}"
    with http.stream("GET", f"{path}/solution", params={"format": format}) as reply:
        pieces = reply.iter_raw()
        next(pieces)
        assert http.delete(path).status_code == 204
        with pytest.raises(httpx.RemoteProtocolError):
            for _ in pieces:
                pass


@pytest.mark.parametrize(("error", "status"), [(StoreUnavailable("The disk is full."), 503), (KeyError("secret"), 500)])
def test_a_failure_before_the_first_block_gets_a_status(idle, monkeypatch, error, status):
    def fail(*arguments):
        raise error

    path = idle.post("/v1/jobs", json=LARGE).headers["location"]
    monkeypatch.setattr(StoredResults, "y", fail)
    reply = idle.get(f"{path}/solution?format=npy")
    assert "secret" not in problem(reply, status)
    assert "default-src" in reply.headers["content-security-policy"]
