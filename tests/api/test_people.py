"""A service that a group shares."""

import json
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import httpx
import pytest

from sask_service.serve import _has_personal_tokens
from sask_service.settings import Settings
from support.api import SMALL, idle_service, problem
from support.commands import sask
from support.services import wait_until

OPERATOR = {"Authorization": "Bearer the-operators"}


class Group:
    def __init__(self, http, *where):
        self.http, self.where = http, where

    def token(self, *words):
        return sask("token", *words, *self.where)

    def join(self, name):
        ran = self.token("create", name)
        assert (ran.code, ran.out.count("\n")) == (0, 1), ran.err
        return {"Authorization": f"Bearer {ran.out.strip()}"}

    def submit(self, headers, **more):
        return self.http.post("/v1/jobs", json=SMALL | more, headers=headers).raise_for_status().json()["id"]

    def listed(self, headers, **query):
        return [job["id"] for job in self.http.get("/v1/jobs", headers=headers, params=query).json()["items"]]


@pytest.fixture(scope="module", params=["sqlite", "postgres"])
def group(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("group")
    database = request.getfixturevalue("postgres").new_database() if request.param == "postgres" else None
    with idle_service(folder, database=database, token="the-operators") as http:
        yield Group(http, *(("--database", database) if database else ("--data", folder)))


def test_on_every_route_anothers_job_is_as_if_it_did_not_exist(group):
    ada, bob = group.join("ada"), group.join("bob")
    theirs = [group.submit(ada), group.submit(OPERATOR)]
    paths = group.http.get("/openapi.json", headers=bob).json()["paths"]
    routes = [(method, path) for path in paths for method in paths[path] if "{id}" in path]
    assert len(routes) >= 15
    for method, path in [*routes, ("get", "/v1/jobs/{id}/archive")]:
        replies = [group.http.request(method, path.format(id=id, index=0), headers=bob) for id in (*theirs, "0" * 20)]
        assert len({problem(reply, 404) for reply in replies}) == 1
    for headers in (ada, OPERATOR):
        assert group.http.get(f"/v1/jobs/{theirs[0]}", headers=headers).json()["status"] == "queued"
    assert group.http.post(f"/v1/jobs/{theirs[0]}/cancel", headers=ada).json()["status"] == "cancelled"
    assert group.http.delete(f"/v1/jobs/{theirs[0]}", headers=ada).status_code == 204


def test_lists_and_idempotency_keys_are_each_persons_own(group):
    people = [group.join("cy"), group.join("Zoë@lab.org"), OPERATOR]
    keyed = [headers | {"Idempotency-Key": "same"} for headers in people]
    ids = [group.submit(headers, name=str(place), labels={"keyed": "yes"}) for place, headers in enumerate(keyed)]
    assert group.submit(keyed[1], name="1", labels={"keyed": "yes"}) == ids[1]
    assert [group.listed(headers, label="keyed") for headers in people] == [ids[:1], ids[1:2], ids[::-1]]
    assert group.listed(people[0], cursor="999999") == ids[:1]


def test_revoking_ends_open_requests_and_a_new_token_finds_the_jobs(group):
    old, bystander = group.join("di"), group.join("ed")
    path, other = f"/v1/jobs/{group.submit(old)}", f"/v1/jobs/{group.submit(bystander)}"
    with (
        ThreadPoolExecutor() as threads,
        group.http.stream("GET", f"{path}/events", headers=old) as ended,
        group.http.stream("GET", f"{other}/events", headers=bystander) as spared,
    ):
        waiting = threads.submit(group.http.post, "/v1/jobs?wait=200", json=SMALL, headers=old)
        wait_until(lambda: len(group.listed(old)) == 2)
        assert group.token("revoke", "di").code == 0
        assert "revoked" in problem(group.http.get(path, headers=old), 401)
        assert "revoked" in problem(waiting.result(), 401)
        with pytest.raises(httpx.RemoteProtocolError):
            ended.read()
        group.http.post(f"{other}/cancel", headers=bystander)
        assert b"cancelled" in spared.read()
    assert "di" not in [holder["name"] for holder in group.token("list", "--json").json]
    assert group.http.get(path, headers=group.join("di")).is_success
    assert problem(group.http.get(path, headers=old), 401)


def test_mistakes_are_explained(group):
    token = group.join("fay")["Authorization"].split()[1]
    listing = group.token("list")
    assert listing.row("fay")
    assert token not in listing.out
    for words, advice in [
        (("create", "fay"), "sask token revoke fay"),
        (("revoke", "nobody"), "sask token list"),
        (("create", "a b\x1b[2J"), "letters"),
        (("create", ""), "letters"),
    ]:
        ran = group.token(*words)
        assert (ran.code, ran.out, advice in ran.err) == (2, "", True)


def test_the_first_token_locks_an_open_service_for_good_and_is_stored_hashed(tmp_path):
    with idle_service(tmp_path) as http:
        group = Group(http, "--data", tmp_path)
        group.submit({})
        assert not _has_personal_tokens(Settings(data=tmp_path))
        ada = group.join("ada")
        assert problem(http.get("/v1/jobs"), 401)
        assert group.listed(ada) == []
        with closing(sqlite3.connect(tmp_path / "sask.db")) as connection:
            assert ada["Authorization"][-20:] not in json.dumps(list(connection.iterdump()))
        group.token("revoke", "ada")
    assert _has_personal_tokens(Settings(data=tmp_path))
    with idle_service(tmp_path) as http:
        for headers in ({}, ada, {"Authorization": "Bearer x"}):
            assert problem(http.get("/v1/jobs", headers=headers), 401)
        assert http.get("/healthz").is_success


def test_a_mistyped_folder_is_pointed_out(tmp_path):
    first, second = (sask("token", "create", name, "--data", tmp_path / "typo") for name in ("ada", "bob"))
    assert (first.code, len(first.out.split()), "is a new database" in first.err) == (0, 1, True)
    assert second.err == ""
