"""Small specs, and what planning makes of them."""

import numpy as np
import pytest

from sask import SpecError
from sask.run.loading import dynamics_of
from sask.run.members import Members
from sask.spec import make_plan


def decay(problem=None, **sections):
    base = {"equations": {"x": "-k*x"}, "parameters": {"k": 2}, "initial": {"x": 1}}
    return {"problem": base | (problem or {}), "time": {"end": 1}} | sections


def field(problem=None, points=16, **sections):
    base = {"equations": {"u": "u_xx"}, "initial": {"u": "sin(x)"}}
    base["domain"] = {"x": {"interval": [0, "2*pi"], "points": points}}
    return {"problem": base | (problem or {}), "time": {"end": 1}} | sections


def members(plan):
    return Members(plan, np.arange(plan.members))


def slopes(spec, t=0.0):
    """[state, member(, point)]: the derivatives at the initial values."""
    plan = make_plan(spec)
    start = members(plan).initial
    values = members(plan).at(dynamics_of(plan).equations, slice(None), t, start)
    return np.array([np.broadcast_to(value, start[:, 0].shape) for value in values])


def refusal(spec, limits=None):
    with pytest.raises(SpecError) as caught:
        make_plan(spec, limits)
    return caught.value


def assert_refused(spec, *words, limits=None):
    message = str(refusal(spec, limits))
    assert all(word in message for word in words), message
