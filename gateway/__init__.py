"""All that faces outward. Only `gateway.client` is public."""
