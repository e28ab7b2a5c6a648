"""A nearly full disk keeps its last space for cancels."""

from common.disk import space
from common.disk.space import MEGABYTE, Space
from gateway.client import requests
from shards.disk_guard import DiskGuard
from support.raw import order


def test_only_a_user_who_keeps_sending_orders_is_cut_off(tmp_path, monkeypatch):
    guard, flood = DiskGuard(tmp_path, 1), order(1) * 1000
    assert not guard.is_flooding(1, flood * 100)
    monkeypatch.setattr(space, "measure", lambda directory: Space(64 * MEGABYTE, 0))
    assert guard.check(0)
    assert [guard.is_flooding(1, flood) for _ in range(3)] == [False, False, True]
    assert not guard.is_flooding(1, requests.cancel(1, 1) * 1000)
    assert not guard.is_flooding(2, order(1))
