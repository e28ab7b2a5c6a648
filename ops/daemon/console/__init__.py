"""The web console, its metrics and its health check. docs/console.md describes them."""
