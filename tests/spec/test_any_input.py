from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from support import fuzzing

seeded = settings(
    max_examples=250, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)


@seeded
@given(fuzzing.formulas)
def test_any_text_gives_a_tree_or_a_spec_error(text):
    fuzzing.formula_plans_or_refuses(text)


@seeded
@given(fuzzing.specs())
def test_any_document_gives_a_plan_or_a_spec_error(spec):
    fuzzing.plans_or_refuses(spec)


@seeded
@given(fuzzing.files() | st.binary(max_size=20))
def test_any_bytes_give_a_plan_or_a_spec_error(data):
    fuzzing.plans_or_refuses(data)
