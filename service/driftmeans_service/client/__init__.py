"""A Python client of the service. Only the names in `__all__` are public."""

from driftmeans_service.client.messages import Deleted, Gap, Result, StreamInfo
from driftmeans_service.client.streams import Client, Stream, Ticket
from driftmeans_service.client.subscription import Subscription
from driftmeans_service.client.transport import ServiceError

__all__ = ["Client", "Deleted", "Gap", "Result", "ServiceError", "Stream", "StreamInfo", "Subscription", "Ticket"]
