"""The files that a spec names. They are read on the user's side, and their values take their place in the spec."""

from sask.spec.files.references import load_spec, values_or_path, with_values
from sask.spec.files.sources import Uploads

__all__ = ["Uploads", "load_spec", "values_or_path", "with_values"]
