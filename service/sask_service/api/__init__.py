"""The HTTP interface."""

from sask_service.api.app import create_app
from sask_service.api.protocol import BoundedHttpProtocol

__all__ = ["BoundedHttpProtocol", "create_app"]
