"""The QuickFIX engine as a client, in a process of its own, as it can crash on the way out.

It takes `initiator.cfg` from the working directory. Each line of input is a message to send.
Each line of output is what QuickFIX did, and with which message.
"""

import os
import sys

import quickfix

GROUPS = {78: 79, 146: 55, 267: 269}  # those with one field an entry, by the tag of the count


def print_event(event, message=""):
    os.write(1, f"{event} {message}\n".encode())


class Client(quickfix.Application):
    def onCreate(self, session):
        self.session = session

    def onLogon(self, session):
        print_event("logon")

    def onLogout(self, session):
        print_event("logout")

    def toAdmin(self, message, session):
        if message.getHeader().getField(35) == "A":
            message.setField(quickfix.StringField(554, sys.argv[1]))
        print_event("sent", message.toString())

    def toApp(self, message, session):
        print_event("sent", message.toString())

    def fromAdmin(self, message, session):
        print_event("admin", message.toString())

    def fromApp(self, message, session):
        print_event("report", message.toString())


def main():
    client, settings = Client(), quickfix.SessionSettings("initiator.cfg")
    store, log = quickfix.FileStoreFactory(settings), quickfix.FileLogFactory(settings)
    initiator = quickfix.SocketInitiator(client, store, settings, log)
    initiator.start()
    for line in sys.stdin:
        type, *body = line.strip().split("|")
        message = quickfix.Message()
        message.getHeader().setField(quickfix.MsgType(type))
        counts = {}  # the count's tag, by the tag of a group's entries
        for tag, value in (field.split("=") for field in body):
            field = quickfix.StringField(int(tag), value)
            if int(tag) in GROUPS:
                counts[GROUPS[int(tag)]] = int(tag)
            elif int(tag) in counts:
                entry = quickfix.Group(counts[int(tag)], int(tag))
                entry.setField(field)
                message.addGroup(entry)
            else:
                message.setField(field)
        quickfix.Session.sendToTarget(message, client.session)
    os._exit(0)


if __name__ == "__main__":
    main()
