"""Halftick's Python client. Only the names exported here are public; see docs/client.md."""

from gateway.client.asynchronous import AsyncClient
from gateway.client.blocking import Client
from gateway.client.errors import ClientError, ConnectionLost, Refused, ReportsDropped
from gateway.client.feed.async_subscriber import AsyncSubscriber
from gateway.client.feed.market_data import Bar, Quote, Trade
from gateway.client.feed.messages import FeedMessage
from gateway.client.feed.publisher import Publisher
from gateway.client.feed.subscriber import Subscriber
from gateway.client.reports import Order, Position, Report

__all__ = [
    "AsyncClient",
    "AsyncSubscriber",
    "Bar",
    "Client",
    "ClientError",
    "ConnectionLost",
    "FeedMessage",
    "Order",
    "Position",
    "Publisher",
    "Quote",
    "Refused",
    "Report",
    "ReportsDropped",
    "Subscriber",
    "Trade",
]
