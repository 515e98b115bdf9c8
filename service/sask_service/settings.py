"""The service's settings. Each is also an environment variable: `SASK_` and its name in capitals."""

import ipaddress
import os
import re
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal

from platformdirs import user_data_path
from pydantic import Field, SecretStr, field_validator
from pydantic_core import PydanticCustomError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from sask.limits import Limits

_BUCKET = re.compile(r"s3://[A-Za-z0-9][\w.-]*(/[^/?#]+)*/?")
_SCHEME = re.compile(r"[A-Za-z][\w+.-]+:/")


class StartupError(Exception):
    """The service cannot start. The message names the cause and the remedy."""


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="SASK_", env_ignore_empty=True, hide_input_in_errors=True)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    data: Path = Field(default_factory=lambda: user_data_path("sask"))
    database: str | None = Field(None, repr=False)  # may hold a password
    results: str | None = None  # s3://BUCKET/PREFIX, or a folder's absolute path
    scheduler: str | None = None
    workers: int | None = Field(None, ge=0)  # of the embedded cluster; None is one for each core

    token: SecretStr | None = None
    allow_anonymous: bool = False
    allowed_hosts: Annotated[list[str], NoDecode] = []

    max_body_bytes: int = Field(64 << 20, ge=1)
    max_open_streams: int = Field(1000, ge=0)
    max_open_downloads: int = Field(64, ge=1)
    max_queued_jobs: int = Field(10_000, ge=1)
    max_time_limit: float | None = Field(None, gt=0, allow_inf_nan=False)  # also that of a job which sets none
    keep_days: float | None = Field(None, gt=0, allow_inf_nan=False)

    slice_seconds: float = Field(1.0, gt=0, le=3600)  # that a worker works between two commits
    lease_seconds: float = Field(5.0, ge=0.1, le=3600)  # of silence, after which other replicas take over
    lock_seconds: float = Field(5.0, ge=0.01, le=3600)  # that a request waits for the database before a 503

    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("allowed_hosts", mode="before")
    @classmethod
    def _split_at_commas(cls, value: object) -> object:
        return value.replace(",", " ").split() if isinstance(value, str) else value

    @field_validator("log_level", mode="before")
    @classmethod
    def _lower_case(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value

    @field_validator("data")
    @classmethod
    def _absolute(cls, value: Path) -> Path:
        return Path(os.path.abspath(value.expanduser()))

    @field_validator("results")
    @classmethod
    def _folder_or_bucket(cls, value: str | None) -> str | None:
        if not value or _BUCKET.fullmatch(value):
            return value.rstrip("/") if value else None
        if _SCHEME.match(value.removeprefix("file:///")):
            raise PydanticCustomError(
                "results", "Give a folder or s3://BUCKET/PREFIX, and credentials in AWS_* variables"
            )
        return os.path.abspath(os.path.expanduser(value.removeprefix("file://")))

    @cached_property
    def limits(self) -> Limits:
        return Limits.from_environment()

    @property
    def on_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"
