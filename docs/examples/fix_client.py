"""Buys 100 AAPL at the market with QuickFIX and its stock FIX 4.4 dictionary, and prints the fill.

halftick serve --market sim --traders --fix-port 7500
python fix_client.py 7500
"""

import os
import sys
import sysconfig
import tempfile
import threading
from pathlib import Path

import quickfix as fix

SETTINGS = """
[SESSION]
ConnectionType=initiator
SocketConnectHost=127.0.0.1
SocketConnectPort={port}
BeginString=FIX.4.4
SenderCompID=alice
TargetCompID=HALFTICK
HeartBtInt=30
ResetOnLogon=Y
StartTime=00:00:00
EndTime=00:00:00
DataDictionary={data}/share/quickfix/FIX44.xml
"""


class Buyer(fix.Application):
    done = threading.Event()

    def onLogon(self, session):
        order = fix.Message()
        order.getHeader().setField(fix.MsgType(fix.MsgType_NewOrderSingle))
        order.setField(fix.ClOrdID("first"))
        order.setField(fix.Symbol("AAPL"))
        order.setField(fix.Side(fix.Side_BUY))
        order.setField(fix.OrderQty(100))
        order.setField(fix.OrdType(fix.OrdType_MARKET))
        order.setField(fix.TransactTime())
        fix.Session.sendToTarget(order, session)

    def fromApp(self, report, session):
        if report.getField(150) == "F":  # ExecType: a trade
            print(f"bought {report.getField(32)} at {report.getField(31)}", flush=True)
        elif report.getField(151) == "0":  # LeavesQty
            print(f"the order has ended: {report.getField(58)}", flush=True)
        if report.getField(151) == "0":
            self.done.set()

    def ignore(self, *arguments):
        pass

    onCreate = onLogout = toAdmin = fromAdmin = toApp = ignore


def main():
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "initiator.cfg")
        path.write_text(SETTINGS.format(port=sys.argv[1], data=sysconfig.get_path("data")))
        settings = fix.SessionSettings(str(path))
    buyer, store = Buyer(), fix.MemoryStoreFactory()
    initiator = fix.SocketInitiator(buyer, store, settings)
    initiator.start()
    is_done = buyer.done.wait(30)
    initiator.stop()
    os._exit(0 if is_done else 1)  # QuickFIX's Python binding can crash in a normal exit


if __name__ == "__main__":
    main()
