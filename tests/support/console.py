"""Asking an exchange's console, as its pages do."""

import json
from http.client import HTTPConnection
from urllib.parse import urlsplit


def token(exchange):
    return exchange.endpoints["console"].partition("#token=")[2]


def fetch(exchange, path, body=None, **headers):
    """The status, headers and text of the response."""
    connection = HTTPConnection(urlsplit(exchange.endpoints["http"]).netloc)
    connection.request("GET" if body is None else "POST", path, body, headers)
    response = connection.getresponse()
    return response.status, response.headers, response.read().decode()


def api(exchange, name, words=None, **headers):
    """With the token. Returns the status, and what the JSON holds."""
    headers = {"Authorization": f"Bearer {token(exchange)}", **headers}
    body = None if words is None else json.dumps(words)
    status, _, text = fetch(exchange, f"/api/{name}", body, **headers)
    return status, json.loads(text)
