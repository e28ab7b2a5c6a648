"""The FIX fields and message types that the gateway reads or writes.

A standard field that is not listed here only describes an order, so it is accepted and ignored.
"""

# Compiled by mypyc.

from typing import Final

from gateway.fix.dictionary import tags

FIX_42: Final = "FIX.4.2"
FIX_44: Final = "FIX.4.4"

HEARTBEAT: Final = "0"
TEST_REQUEST: Final = "1"
RESEND_REQUEST: Final = "2"
REJECT: Final = "3"
SEQUENCE_RESET: Final = "4"
LOGOUT: Final = "5"
LOGON: Final = "A"
ADMINISTRATIVE: Final = frozenset("012345A")

NEW_ORDER: Final = "D"
CANCEL: Final = "F"
REPLACE: Final = "G"
STATUS_REQUEST: Final = "H"
MASS_CANCEL: Final = "q"
MASS_STATUS_REQUEST: Final = "AF"
MARKET_DATA_REQUEST: Final = "V"
ORDER_REQUESTS: Final = frozenset(["D", "F", "G", "H", "q", "AF"])
# The requests for reference data, statuses, positions and trades, each with the tag of its id.
INQUIRIES: Final = {
    "x": tags.SecurityReqID,
    "c": tags.SecurityReqID,
    "e": tags.SecurityStatusReqID,
    "g": tags.TradSesReqID,
    "AN": tags.PosReqID,
    "AD": tags.TradeRequestID,
}
ONLY_IN_FIX_44: Final = ("x", "AN", "AD")
REQUESTS: Final = ORDER_REQUESTS | frozenset([MARKET_DATA_REQUEST, *INQUIRIES])

EXECUTION_REPORT: Final = "8"
CANCEL_REJECT: Final = "9"
BUSINESS_REJECT: Final = "j"
MASS_CANCEL_REPORT: Final = "r"

FIRST_USER_DEFINED_TAG: Final = 5000

# The fields that the gateway reads, under their data types.
_READ: Final = {
    "STRING": """
        Account BeginString CheckSum ClOrdID Currency MsgType OrderID OrigClOrdID SecurityID
        SenderCompID SenderSubID Symbol TargetCompID TargetSubID Text SymbolSfx TestReqID
        OnBehalfOfCompID OnBehalfOfSubID DeliverToCompID DeliverToSubID OnBehalfOfLocationID
        DeliverToLocationID SecurityType MDReqID RefMsgType CFICode Username Password
        MassStatusReqID OrdStatusReqID MassCancelID MassCancelInst PreventMatch RoutingInst
        DisplayIndicator""",
    "MULTIPLEVALUESTRING": "ExecInst",
    "CHAR": "OrdType Side TimeInForce MassCancelRequestType",
    "BOOLEAN": """
        PossDupFlag PossResend LocateReqd GapFillFlag ResetSeqNumFlag CancelOnDisconnect
        CancelOrigOnReject""",
    "INT": """
        BeginSeqNo BodyLength EndSeqNo MsgSeqNum NewSeqNo RefSeqNum EncryptMethod HeartBtInt
        RefTagID SessionRejectReason MassStatusReqType NextExpectedMsgSeqNum MaxRemovePct""",
    "QTY": "OrderQty MinQty MaxFloor",
    "PRICE": "Price StopPx",
    "UTCTIMESTAMP": "SendingTime TransactTime OrigSendingTime ExpireTime",
    "LENGTH": "RawDataLength",
    "DATA": "RawData",
}
# Those that it only writes. In a request they are ignored, like any field that is not listed.
_WRITTEN: Final = {
    "STRING": """
        ExecID ExecRefID LastMkt ClientID MDEntryID ContraBroker BusinessRejectRefID PartyID""",
    "CHAR": """
        ExecTransType OrdStatus ExecType MDEntryType MDUpdateAction MDReqRejReason
        CxlRejResponseTo PartyIDSource MassCancelResponse TradeLiquidityIndicator""",
    "BOOLEAN": "CopyMsgIndicator LastRptRequested",
    "INT": """
        CxlRejReason OrdRejReason NoMDEntries MDEntryPositionNo NumberOfOrders
        ExecRestatementReason BusinessRejectReason NoContraBrokers PartyRole NoPartyIDs
        MassCancelRejectReason TotalAffectedOrders LastLiquidityInd TotNumReports
        CancelledOrderCount""",
    "QTY": "CumQty LastShares LeavesQty MDEntrySize",
    "PRICE": "AvgPx LastPx MDEntryPx WorkingPrice InitialDisplayPrice",
    "UTCTIMESTAMP": "OrigTime",
    "UTCDATE": "MDEntryDate",
    "UTCTIMEONLY": "MDEntryTime",
}
# Those of inquiries and their answers, which an order's checks ignore too.
_OF_INQUIRIES: Final = {
    "STRING": """
        SecurityIDSource SecurityReqID SecurityResponseID SecurityStatusReqID TradSesReqID
        TradeRequestID TradeReportID TradeReportRefID PosType PosAmtType PosReqID PosMaintRptID""",
    "LOCALMKTDATE": "TradeDate ClearingBusinessDate",
    "INT": """
        NoRelatedSym SecurityRequestType SecurityResponseType SecurityTradingStatus
        TradSesStatus TotNoRelatedSym TradeReportTransType NoSides SecurityListRequestType
        SecurityRequestResult TradeRequestType NoDates AccountType NoPositions PosReqType
        TotalNumPosReports PosReqResult PosReqStatus SettlPriceType TotNumTradeReports
        TradeRequestResult TradeRequestStatus NoPosAmt""",
    "CHAR": "SubscriptionRequestType",
    "BOOLEAN": "UnsolicitedIndicator PreviouslyReported LastFragment",
    "QTY": "RoundLot MinTradeVol LongQty ShortQty",
    "AMT": "PosAmt",
    "PRICE": "SettlPrice PriorSettlPrice",
}

# The fields that would change an order's meaning in a way that the exchange lacks, each as
# Name=tag. The values after a colon change nothing, and are accepted.
_UNSUPPORTED: Final = """
    SettlmntTyp=63:0 FutSettDate=64 SettlCurrency=120:USD ForexReq=121:N CashOrderQty=152:0
    EffectiveTime=168 OrderQty2=192:0 FutSettDate2=193 MaturityMonthYear=200 PutOrCall=201
    StrikePrice=202:0 MaturityDay=205 OptAttribute=206 MaxShow=210 PegDifference=211:0 Spread=218:0
    ContractMultiplier=231:1 NoStipulations=232:0 Yield=236 TradingSessionID=336:1,DAY,CORE,REGULAR
    DiscretionInst=388 DiscretionOffset=389:0 PriceType=423:2 ExpireDate=432 Product=460:5
    OrderPercent=516 MaturityDate=541 NoLegs=555:0 TradingSessionSubID=625:3 Price2=640:0
    BenchmarkPrice=662 PegMoveType=835:0 PegOffsetType=836:0 PegLimitType=837:0
    PegRoundDirection=838 PegScope=840:2 DiscretionMoveType=841 DiscretionOffsetType=842
    DiscretionLimitType=843 DiscretionRoundDirection=844 DiscretionScope=846 TargetStrategy=847
    TargetStrategyParameters=848 ParticipationRate=849 QtyType=854:0 NoStrategyParameters=957:0
    DisplayMethod=1084 MatchIncrement=1089:1 MaxPriceLevels=1090 PegPriceType=1094 TriggerType=1100
    DisplayQty=1138 SelfMatchPreventionID=2362 SelfMatchPreventionInstruction=2964
    SecondaryDisplayQty=1082 DisplayWhen=1083 DisplayLowQty=1085 DisplayHighQty=1086
    DisplayMinIncr=1087 RefreshQty=1088 PriceProtectionScope=1092:0 TriggerAction=1101
    TriggerPrice=1102 TriggerSymbol=1103 TriggerPriceType=1107 TriggerPriceTypeScope=1108
    TriggerPriceDirection=1109 TriggerNewPrice=1110 TriggerOrderType=1111 TriggerNewQty=1112
    ContingencyType=1385 ExposureDuration=1629 ExposureDurationUnit=1916
    DisplayRange=8020:0 ExtendedExecInst=9416:N DiscretionAmount=9622:0"""

HEADER_TAGS: Final = frozenset(
    [8, 9, 34, 35, 43, 49, 50, 52, 56, 57, 90, 91, 97, 115, 116, 122, 128, 129, 142, 143, 144, 145]
) | frozenset([212, 213, 347, 369, 370, 627, 628, 629, 630, 1128, 1129, 1156])

# A reply names the firms on the route of the message that it answers, the other way round.
REVERSE_ROUTE: Final = {
    tags.OnBehalfOfCompID: tags.DeliverToCompID,
    tags.OnBehalfOfSubID: tags.DeliverToSubID,
    tags.OnBehalfOfLocationID: tags.DeliverToLocationID,
    tags.DeliverToCompID: tags.OnBehalfOfCompID,
    tags.DeliverToSubID: tags.OnBehalfOfSubID,
    tags.DeliverToLocationID: tags.OnBehalfOfLocationID,
}

TAGS: Final[dict[str, int]] = {}
TYPES: Final[dict[int, str]] = {}  # of the supported fields
HARMLESS_VALUES: Final[dict[int, list[str]]] = {}  # of the unsupported fields


def _load() -> None:
    for type, names in [*_READ.items(), *_WRITTEN.items(), *_OF_INQUIRIES.items()]:
        for name in names.split():
            TAGS[name] = getattr(tags, name)
            TYPES[TAGS[name]] = type
    for entry in _UNSUPPORTED.replace(":", ",").split():
        name, definition = entry.split("=")
        tag, *harmless = definition.split(",")
        TAGS[name], HARMLESS_VALUES[int(tag)] = int(tag), harmless


_load()
NAMES: Final = {tag: name for name, tag in TAGS.items()}
UNCHECKED: Final = frozenset(
    [TAGS[name] for name in " ".join([*_WRITTEN.values(), *_OF_INQUIRIES.values()]).split()]
)


def label(tag: int) -> str:
    return f"{NAMES[tag]} ({tag})" if tag in NAMES else f"tag {tag}"
