"""The supervisor, which starts, watches, restarts and stops the exchange's processes."""

from common.hidden_packages import check

check("shards")
