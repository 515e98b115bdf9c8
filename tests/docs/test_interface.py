"""Nothing that a release offered may disappear."""

from pathlib import Path

import httpx
import pytest

from support.interface import interface

RELEASES = sorted((Path(__file__).parent / "releases").glob("*.txt"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_name_argument_flag_route_and_key_is_still_there(release, service):
    offered = set(release.read_text(encoding="utf-8").splitlines())
    assert len(offered) > 300
    assert not offered - interface(httpx.get(f"{service.url}/openapi.json", trust_env=False).json())
