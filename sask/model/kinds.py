"""Chooses a problem's kind of model, and keeps the models that were used last."""

from functools import lru_cache

from sask.model.base import Dynamics, Model
from sask.model.behaviour import Care
from sask.model.domain import WalledDomain
from sask.model.field import FieldModel
from sask.model.ode import OdeModel
from sask.model.walled import WalledModel


@lru_cache(maxsize=64)
def model_of(dynamics: Dynamics, care: Care) -> Model:
    if isinstance(dynamics.domain, WalledDomain):
        return WalledModel(dynamics, care)
    return (FieldModel if dynamics.domain else OdeModel)(dynamics, care)
