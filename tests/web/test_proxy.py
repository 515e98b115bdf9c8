"""The page, the reference and the client behind a real nginx."""

import ipaddress
import re
from datetime import UTC, datetime
from pathlib import Path

import httpx
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from numpy.testing import assert_allclose
from playwright.sync_api import expect

import sask
from support.api import DECAY, SMALL, decay_truth, problem
from support.programs import Nginx
from support.services import Service

NAME = "sask.test"  # the browser finds it on loopback
OPERATING = Path(__file__).parents[2] / "docs" / "operating.md"


def write_certificate(folder):
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=sask")
    span = datetime(2020, 1, 1, tzinfo=UTC), datetime(2120, 1, 1, tzinfo=UTC)
    names = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    signed = x509.CertificateBuilder(name, name, key.public_key(), 1, *span).add_extension(names, False)
    pem = serialization.Encoding.PEM
    (folder / "cert.pem").write_bytes(signed.sign(key, hashes.SHA256()).public_bytes(pem))
    (folder / "key.pem").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )


@pytest.fixture(scope="module")
def nginx(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nginx")
    write_certificate(folder)
    with Service(folder, SASK_ALLOWED_HOSTS=f"{NAME}, pinned.test:8080") as service:
        passing = f"proxy_pass {service.url}/;"
        documented = re.search(r"```nginx\n(.*?)```", OPERATING.read_text(), re.DOTALL)[1]
        servers = {
            "plain": f"location /sask/ {{ {passing} }}",
            "portless": f"location /sask/ {{ {passing} proxy_set_header Host $host; }}",
            "documented": documented.replace("http://127.0.0.1:8000", service.url),
            "tls": f"ssl_certificate cert.pem; ssl_certificate_key key.pem; location / {{ {passing} }}",
            "strict": f"client_max_body_size 1k; location / {{ {passing} }}",
            "moved": "return 301 https://127.0.0.1:1$request_uri;",
        }
        with Nginx(folder, servers) as proxy:
            proxy.service, proxy.folder = service, folder
            yield proxy


each_way = pytest.mark.parametrize("way", ["plain", "portless", "documented"])


@each_way
def test_the_page_runs_a_job(page, nginx, way):
    page.goto(f"http://{NAME}:{nginx.ports[way]}/sask/")
    page.get_by_label("Preset").select_option("logistic")
    page.get_by_role("button", name="Run", exact=True).click()
    expect(page.locator("#job [data-part=status]")).to_have_text("succeeded")


def test_the_reference_runs_its_example(page, nginx):
    page.goto(f"http://{NAME}:{nginx.ports['plain']}/sask/docs")
    page.locator(".opblock-post", has_text="Submit Job").locator(".opblock-summary-control").click()
    page.get_by_role("button", name="Execute", exact=True).click()
    expect(page.locator(".live-responses-table tbody .response-col_status")).to_have_text("201")


@each_way
def test_location_leads_to_the_job_and_the_client_works(nginx, way):
    url = f"http://127.0.0.1:{nginx.ports[way]}/sask"
    reply = httpx.post(f"{url}/v1/jobs", json=SMALL, trust_env=False)
    assert reply.url.join(reply.headers["location"]) == f"{url}/v1/jobs/{reply.json()['id']}"
    job = sask.Client(url).submit(DECAY)
    assert len(list(job.checkpoints())) == 5
    assert_allclose(job.result().y, decay_truth(), atol=1e-9)


def test_a_service_that_lists_no_proxy_notices_one(service, tmp_path):
    with Nginx(tmp_path, {"plain": f"location /sask/ {{ proxy_pass {service.url}/; }}"}) as proxy:
        reply = httpx.post(f"http://127.0.0.1:{proxy.ports['plain']}/sask/v1/jobs", json=SMALL, trust_env=False)
        assert httpx.get(reply.url.join(reply.headers["location"]), trust_env=False).json()["id"] == reply.json()["id"]


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://elsewhere.invalid"},
        {"Origin": "http://elsewhere.invalid", "Sec-Fetch-Site": "same-origin"},
        {"Origin": f"http://{NAME}.elsewhere.invalid"},
        {"Origin": f"https://{NAME}:9999", "Sec-Fetch-Site": "same-site"},
        {"Origin": f"http://{NAME}:9999", "Host": f"{NAME}:8080"},
        {"Origin": "http://pinned.test:9999"},
    ],
    ids=str,
)
def test_other_sites_stay_out(nginx, headers):
    assert problem(nginx.service.http.post("/v1/validate", json=SMALL, headers=headers), 403)
    assert nginx.service.http.post("/v1/validate", json=SMALL, headers={"Origin": "http://pinned.test:8080"}).is_success


def test_a_proxy_on_this_machine_needs_no_listing_where_the_browser_vouches_for_it(nginx):
    headers = {"Origin": "http://localhost:8080", "Sec-Fetch-Site": "same-origin"}
    assert nginx.service.http.post("/v1/validate", json=SMALL, headers=headers).is_success


def test_the_client_trusts_the_certificate_that_ssl_cert_file_names(nginx, monkeypatch):
    url = f"https://127.0.0.1:{nginx.ports['tls']}"
    with pytest.raises(sask.ServiceError, match=r"not trusted.*SSL_CERT_FILE"):
        sask.Client(url).jobs()
    monkeypatch.setenv("SSL_CERT_FILE", str(nginx.folder / "missing.pem"))
    with pytest.raises(sask.ServiceError, match="Cannot read SSL_CERT_FILE"):
        sask.Client(url)
    monkeypatch.setenv("SSL_CERT_FILE", str(nginx.folder / "cert.pem"))
    assert sask.Client(url).validate(DECAY)["members"] == 7


def test_the_client_says_where_a_redirect_leads(nginx):
    with pytest.raises(sask.ServiceError, match=r"redirects to https://127\.0\.0\.1:1/v1/jobs\."):
        sask.Client(f"http://127.0.0.1:{nginx.ports['moved']}").jobs()


@pytest.mark.parametrize("members", [1000, 500_000])
def test_the_client_explains_a_proxys_limit_on_size(nginx, members):
    large = SMALL | {"sweep": {"vary": {"initial.x": list(range(members))}}}
    with pytest.raises(sask.ServiceError, match="client_max_body_size") as error:
        sask.Client(f"http://127.0.0.1:{nginx.ports['strict']}").submit(large)
    assert error.value.status == 413
