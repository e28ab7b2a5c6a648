"""Halftick's Python client. Only the names exported here are public; see docs/client.md."""

from gateway.client.asynchronous import AsyncClient
from gateway.client.blocking import Client
from gateway.client.errors import ClientError, ConnectionLost, Refused, ReportsDropped
from gateway.client.feed.publisher import Publisher
from gateway.client.feed.subscriber import FeedMessage, Subscriber
from gateway.client.reports import Order, Position, Report

__all__ = [
    "AsyncClient",
    "Client",
    "ClientError",
    "ConnectionLost",
    "FeedMessage",
    "Order",
    "Position",
    "Publisher",
    "Refused",
    "Report",
    "ReportsDropped",
    "Subscriber",
]
