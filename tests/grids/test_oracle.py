"""The oracle is worth comparing with only if it gives the paper's numbers itself."""

import numpy as np
import pytest

from support import oracle, paper_systems


def norms(found, exact):
    return {"l2_rel": np.linalg.norm(found - exact) / np.linalg.norm(exact), "linf": np.abs(found - exact).max()}


def run(case):
    arguments = paper_systems.oracle_arguments(case)
    if case["spec"]["solver"]["method"] == "rk4":
        return oracle.rk4(**arguments), None
    # Rounding spoils the dense exponential on the linear PDEs, and the eigenvectors where they are nearly parallel.
    linear = case["name"].startswith(("advection", "heat"))
    return oracle.solve(**arguments, propagator="eig" if linear or case["name"] == "burgers n=50" else "expm")


@pytest.mark.parametrize("case", paper_systems.ALL_CASES, ids=lambda case: case["name"])
def test_the_oracle_gives_every_number_of_the_papers_cases(case):
    final, updates = run(case)
    # Where the error is all rounding, the literal algorithm's varies tenfold with the BLAS kernels of the processor.
    slack = 10 if "published" in case and "exact_error" not in case else 1
    np.testing.assert_allclose(final, paper_systems.expected_state(case), rtol=0, atol=slack * case["within"])
    if "updates" in case:
        assert updates == case["updates"]
    if "published" in case:
        errors = norms(final, paper_systems.system(case).exact(case["spec"]["time"]["end"]))
        if "exact_error" in case:
            assert errors == pytest.approx(case["exact_error"], rel=0.005)
            assert errors == pytest.approx(case["published"], rel=0.15)
        else:  # the published errors are rounding, so only their size can be reproduced
            assert errors["linf"] < 10 * slack * max(case["published"].values())
