import json
import pickle
import secrets

import numpy as np
import pytest

import sask
from sask.spec import make_plan
from sask_worker import handover, packing
from sask_worker.task import Failure, Order, SpecNeeded, run_slice
from support.stored import made_up_slice

SPEC = {
    "problem": {"preset": "lorenz"},
    "time": {"end": 5, "outputs": 11},
    "sweep": {"vary": {"rho": {"from": 20, "to": 30, "count": 5}}},
}


@pytest.mark.filterwarnings("ignore::sask.SolveWarning")
@pytest.mark.parametrize("solver", [{"method": "auto"}, {"method": "sask"}, {"method": "sask", "checkpoints": 500}])
def test_slices_that_pass_through_the_stored_format_give_the_bits_of_one_run(solver):
    plan, job_id = make_plan(SPEC | {"solver": solver}), secrets.token_hex()
    y, resume, slices = np.full(plan.shape, np.nan), None, 0
    while resume or not slices:
        piece = run_slice(Order(job_id, None if slices else json.dumps(plan.spec), 1, 4, resume, seconds=1e-5))
        if piece.checkpoints:
            packing.unpack_checkpoints(piece.checkpoints, slice(0, 3)).scatter(y[1:4])
        resume, slices = piece.resume, slices + 1
    if piece.final_is_last_output:
        y[1:4, -1] = packing.unpack_final(piece.outcomes, slice(0, 3))
    assert slices > 1
    assert y[1:4].tobytes() == sask.solve(plan.spec).y[1:4].tobytes()


def test_a_worker_asks_for_a_spec_that_it_lacks_and_returns_errors_as_text():
    assert run_slice(Order("unknown", None, 0, 1, None, 1.0)) == SpecNeeded()
    failure = run_slice(Order("damaged", json.dumps(SPEC), 0, 1, b"not arrays at all", 1.0))
    assert isinstance(failure, Failure)
    assert failure.summary.startswith("FormatError")


def test_a_large_slice_travels_by_a_file_that_goes_with_it(tmp_path, monkeypatch):
    monkeypatch.setattr(handover, "folder", str(tmp_path))
    piece = made_up_slice(0, 10, 0, 3, shape=(10, 4, 2000))
    parcel = handover.wrap(piece)
    sent = pickle.dumps(parcel)
    assert len(sent) < 1000
    assert pickle.loads(sent) == piece
    del parcel
    assert list(tmp_path.iterdir()) == []
    assert pickle.loads(sent) is None

    tmp_path.rmdir()
    assert handover.wrap(piece) is piece


def test_probes_have_the_same_bits_however_they_are_cut():
    vary = {"rho": {"from": 20, "to": 30}, "time.end": {"from": 4, "to": 5}}
    plan = make_plan(SPEC | {"sweep": {"design": "sparse_grid", "level": 2, "vary": vary}})
    whole, resume, slices = sask.solve(plan.spec)._source.probes(), None, 0
    while resume or not slices:
        piece = run_slice(Order("probes", json.dumps(plan.spec), plan.members + 3, plan.members + 7, resume, 1e-6))
        resume, slices = piece.resume, slices + 1
    assert slices > 1
    assert packing.unpack_final(piece.outcomes, slice(0, 4)).tobytes() == whole.y[3:7, -1].tobytes()
