"""Writes the QuickFIX data dictionaries that Halftick ships, from the gateway's own tables.

After changing a table, run `python -m gateway.fix.dictionary_files`; a test checks that the files
are current. They list no values, so that a client does not reject one that a later release adds.
"""

from pathlib import Path
from typing import Final

from gateway.fix.dictionary import tags
from gateway.fix.dictionary.fields import (
    ADMINISTRATIVE,
    BUSINESS_REJECT,
    FIX_42,
    MASS_CANCEL_REPORT,
    NAMES,
    REVERSE_ROUTE,
    TAGS,
    TYPES,
)
from gateway.fix.messages import dialects

FILES: Final = {"halftick": "halftick-fix42.xml", "cboe": "cboe-fix42.xml"}

# A `!` marks a required field. A repeating group is its count, with its fields in brackets.
_HEADER: Final = f"""
    BeginString! BodyLength! MsgType! SenderCompID! TargetCompID! MsgSeqNum! SenderSubID TargetSubID
    SenderLocationID TargetLocationID PossDupFlag PossResend SendingTime! OrigSendingTime
    LastMsgSeqNumProcessed {" ".join(NAMES[tag] for tag in REVERSE_ROUTE)}"""
_ABOUT_AN_ORDER: Final = """
    Account SymbolSfx SecurityID SecurityType SecurityExchange Currency HandlInst Rule80A ClientID
    TransactTime Text"""
_INSTRUCTIONS: Final = """
    Price StopPx TimeInForce ExpireTime ExecInst RoutingInst MaxRemovePct DisplayIndicator MaxFloor
    MinQty PreventMatch LocateReqd"""
_ENTRY: Final = "MDEntryPx MDEntrySize MDEntryDate MDEntryTime NumberOfOrders MDEntryPositionNo"
_ASKED: Final = "Symbol SymbolSfx SecurityID SecurityType SubscriptionRequestType"
_SECURITY: Final = "Symbol SecurityID SecurityIDSource SecurityType Currency"
_PARTY: Final = "NoPartyIDs [ PartyID PartyIDSource PartyRole ]"
_POSITION: Final = f"""
    PosMaintRptID! PosReqID {_PARTY} Account AccountType TotalNumPosReports PosReqResult!"""
_MESSAGES: Final = {
    ("0", "Heartbeat"): "TestReqID",
    ("1", "TestRequest"): "TestReqID!",
    ("2", "ResendRequest"): "BeginSeqNo! EndSeqNo!",
    ("3", "Reject"): "RefSeqNum! RefTagID RefMsgType SessionRejectReason Text",
    ("4", "SequenceReset"): "GapFillFlag NewSeqNo!",
    ("5", "Logout"): "Text",
    ("A", "Logon"): """
        EncryptMethod! HeartBtInt! RawDataLength RawData ResetSeqNumFlag Username Password
        CancelOnDisconnect""",
    ("D", "NewOrderSingle"): f"""
        ClOrdID! Symbol! Side! OrderQty! OrdType! {_INSTRUCTIONS} {_ABOUT_AN_ORDER}""",
    ("F", "OrderCancelRequest"): f"""
        ClOrdID OrigClOrdID OrderID Symbol Side OrderQty MassCancelInst MassCancelID
        {_ABOUT_AN_ORDER}""",
    ("G", "OrderCancelReplaceRequest"): f"""
        ClOrdID! OrigClOrdID OrderID Symbol Side OrderQty OrdType CancelOrigOnReject
        {_INSTRUCTIONS} {_ABOUT_AN_ORDER}""",
    ("H", "OrderStatusRequest"): "ClOrdID OrderID Symbol SymbolSfx Side",
    ("q", "OrderMassCancelRequest"): """
        ClOrdID! MassCancelRequestType! Symbol SymbolSfx Side TransactTime""",
    ("AF", "OrderMassStatusRequest"): "MassStatusReqID! MassStatusReqType! Symbol SymbolSfx Side",
    ("V", "MarketDataRequest"): """
        MDReqID! SubscriptionRequestType! MarketDepth MDUpdateType AggregatedBook
        NoMDEntryTypes [ MDEntryType ] NoRelatedSym [ Symbol SymbolSfx ]""",
    ("8", "ExecutionReport"): """
        OrderID ClOrdID OrigClOrdID ClientID NoContraBrokers [ ContraBroker ] ExecID ExecTransType!
        ExecRefID ExecType! OrdStatus OrdRejReason ExecRestatementReason Account Symbol SymbolSfx
        Side OrderQty OrdType Price StopPx TimeInForce LastShares LastPx LastMkt LeavesQty CumQty
        AvgPx TransactTime WorkingPrice InitialDisplayPrice TradeLiquidityIndicator MassCancelID
        CancelledOrderCount Text""",
    ("9", "OrderCancelReject"): """
        OrderID! ClOrdID! OrigClOrdID! OrdStatus! CxlRejResponseTo! CxlRejReason!
        MassCancelID Text""",
    ("j", "BusinessMessageReject"): " ".join(dialects.ONLY_FIELDS[BUSINESS_REJECT]),
    ("r", "OrderMassCancelReport"): " ".join(dialects.ONLY_FIELDS[MASS_CANCEL_REPORT]),
    ("UCC", "TradeCancelCorrect"): " ".join(dialects.ONLY_FIELDS[dialects.TRADE_CANCEL]),
    ("W", "MarketDataSnapshotFullRefresh"): f"""
        MDReqID Symbol! SymbolSfx NoMDEntries [ MDEntryType {_ENTRY} ]""",
    ("X", "MarketDataIncrementalRefresh"): f"""
        MDReqID NoMDEntries [ MDUpdateAction MDEntryType MDEntryID Symbol SymbolSfx {_ENTRY} ]""",
    ("Y", "MarketDataRequestReject"): "MDReqID! MDReqRejReason Text",
    ("x", "SecurityListRequest"): f"SecurityReqID! SecurityListRequestType {_ASKED}",
    ("y", "SecurityList"): f"""
        SecurityReqID! SecurityResponseID! SecurityRequestResult! TotNoRelatedSym LastFragment
        NoRelatedSym [ {_SECURITY} RoundLot MinTradeVol ]""",
    ("c", "SecurityDefinitionRequest"): f"SecurityReqID! SecurityRequestType {_ASKED}",
    ("d", "SecurityDefinition"): f"""
        SecurityReqID! SecurityResponseID! SecurityResponseType TotNoRelatedSym {_SECURITY} Text""",
    ("e", "SecurityStatusRequest"): f"SecurityStatusReqID! {_ASKED}",
    ("f", "SecurityStatus"): """
        SecurityStatusReqID Symbol! TradingSessionID UnsolicitedIndicator SecurityTradingStatus
        TransactTime""",
    ("g", "TradingSessionStatusRequest"): "TradSesReqID! SubscriptionRequestType",
    ("h", "TradingSessionStatus"): """
        TradSesReqID TradingSessionID! UnsolicitedIndicator TradSesStatus!""",
    ("AN", "RequestForPositions"): f"""
        PosReqID! PosReqType Account AccountType ClearingBusinessDate TransactTime {_ASKED}""",
    ("AO", "RequestForPositionsAck"): f"{_POSITION} PosReqStatus! Text",
    ("AP", "PositionReport"): f"""
        {_POSITION} PosReqType ClearingBusinessDate Symbol SettlPrice SettlPriceType PriorSettlPrice
        NoPositions [ PosType LongQty ShortQty ] NoPosAmt [ PosAmtType PosAmt ]""",
    ("AD", "TradeCaptureReportRequest"): f"""
        TradeRequestID! TradeRequestType ExecID OrderID ClOrdID Side ClearingBusinessDate
        NoDates [ TradeDate TransactTime ] {_ASKED}""",
    ("AQ", "TradeCaptureReportRequestAck"): """
        TradeRequestID! TradeRequestType! TradeRequestResult! TradeRequestStatus! TotNumTradeReports
        Text""",
    ("AE", "TradeCaptureReport"): f"""
        TradeReportID! TradeRequestID TotNumTradeReports LastRptRequested UnsolicitedIndicator
        TradeReportTransType TradeReportRefID ExecType ExecID PreviouslyReported Symbol LastShares
        LastPx TradeDate TransactTime NoSides [ Side OrderID ClOrdID {_PARTY} ]""",
}
# The fields that clients often set, but that the gateway's own table has no need to read.
_OTHER_FIELDS: Final = {
    "HandlInst": (21, "CHAR"),
    "Rule80A": (47, "CHAR"),
    "SenderLocationID": (142, "STRING"),
    "TargetLocationID": (143, "STRING"),
    "SecurityExchange": (207, "EXCHANGE"),
    "MarketDepth": (tags.MarketDepth, "INT"),
    "MDUpdateType": (tags.MDUpdateType, "INT"),
    "AggregatedBook": (tags.AggregatedBook, "BOOLEAN"),
    "NoMDEntryTypes": (267, "INT"),
    "TradingSessionID": (336, "STRING"),
    "LastMsgSeqNumProcessed": (369, "INT"),
}


def dictionary_text(dialect: str) -> str:
    bust = dialects.find(dialect, FIX_42).message_type(dialects.BUST)
    used: set[str] = set()
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        f"<!-- Halftick's {dialect} dialect of FIX 4.2. Written by dictionary_files.py. -->",
        '<fix type="FIX" major="4" minor="2" servicepack="0">',
        *("  <header>", *_members(_HEADER, 4, used), "  </header>"),
        *("  <trailer>", *_members("CheckSum!", 4, used), "  </trailer>"),
        "  <messages>",
    ]
    for (type, name), layout in _MESSAGES.items():
        if type != dialects.TRADE_CANCEL or type == bust:
            category = "admin" if type in ADMINISTRATIVE else "app"
            lines.append(f'    <message name="{name}" msgtype="{type}" msgcat="{category}">')
            lines += [*_members(layout, 6, used), "    </message>"]
    lines += ["  </messages>", "  <components/>", "  <fields>"]
    fields = {name: _OTHER_FIELDS.get(name) or (TAGS[name], TYPES[TAGS[name]]) for name in used}
    for name, (tag, type) in sorted(fields.items(), key=lambda field: field[1]):
        lines.append(f'    <field number="{tag}" name="{name}" type="{type}"/>')
    return "\n".join([*lines, "  </fields>", "</fix>", ""])


def _members(layout: str, indent: int, used: set[str]) -> list[str]:
    lines: list[str] = []
    for word in layout.split():
        if word == "[":
            lines[-1] = lines[-1].replace("<field", "<group").replace("/>", ">")
            indent += 2
        elif word == "]":
            indent -= 2
            lines.append(f"{' ' * indent}</group>")
        else:
            name, required = word.rstrip("!"), "Y" if word.endswith("!") else "N"
            used.add(name)
            lines.append(f'{" " * indent}<field name="{name}" required="{required}"/>')
    return lines


if __name__ == "__main__":
    for dialect, file_name in FILES.items():
        Path(__file__).with_name(file_name).write_text(dictionary_text(dialect))
