"""Chooses a problem's kind of model, and keeps the models that were used last."""

from functools import lru_cache

from sask.model.base import Dynamics, Model
from sask.model.behaviour import Care
from sask.model.field import FieldModel
from sask.model.ode import OdeModel


@lru_cache(maxsize=64)
def model_of(dynamics: Dynamics, care: Care) -> Model:
    return (FieldModel if dynamics.domain else OdeModel)(dynamics, care)
