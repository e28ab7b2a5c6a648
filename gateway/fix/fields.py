"""The FIX fields and message types that the gateway reads or writes.

A standard field that is not listed here only describes an order, so it is accepted and ignored.
"""

# Compiled by mypyc.

from typing import Final

Message = dict[str, str]  # by field name, header and body alike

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
REQUESTS: Final = frozenset(["D", "F", "G", "H", "V", "q", "AF"])

EXECUTION_REPORT: Final = "8"
CANCEL_REJECT: Final = "9"
BUSINESS_REJECT: Final = "j"
MASS_CANCEL_REPORT: Final = "r"

FIRST_USER_DEFINED_TAG: Final = 5000

# The fields that the gateway reads, each as Name=tag under its data type.
_READ: Final = {
    "STRING": """
        Account=1 BeginString=8 CheckSum=10 ClOrdID=11 Currency=15 MsgType=35 OrderID=37
        OrigClOrdID=41 SecurityID=48 SenderCompID=49 SenderSubID=50 Symbol=55 TargetCompID=56
        TargetSubID=57 Text=58 SymbolSfx=65 TestReqID=112 OnBehalfOfCompID=115
        OnBehalfOfSubID=116 DeliverToCompID=128 DeliverToSubID=129 OnBehalfOfLocationID=144
        DeliverToLocationID=145 SecurityType=167 MDReqID=262 RefMsgType=372 CFICode=461
        Username=553 Password=554 MassStatusReqID=584 OrdStatusReqID=790 MassCancelID=7695
        MassCancelInst=7700 PreventMatch=7928 RoutingInst=9303 DisplayIndicator=9479""",
    "MULTIPLEVALUESTRING": "ExecInst=18",
    "CHAR": "OrdType=40 Side=54 TimeInForce=59 MassCancelRequestType=530",
    "BOOLEAN": """
        PossDupFlag=43 PossResend=97 LocateReqd=114 GapFillFlag=123 ResetSeqNumFlag=141
        CancelOnDisconnect=8013 CancelOrigOnReject=9619""",
    "INT": """
        BeginSeqNo=7 BodyLength=9 EndSeqNo=16 MsgSeqNum=34 NewSeqNo=36 RefSeqNum=45
        EncryptMethod=98 HeartBtInt=108 RefTagID=371 SessionRejectReason=373
        MassStatusReqType=585 NextExpectedMsgSeqNum=789 MaxRemovePct=9618""",
    "QTY": "OrderQty=38 MinQty=110 MaxFloor=111",
    "PRICE": "Price=44 StopPx=99",
    "UTCTIMESTAMP": "SendingTime=52 TransactTime=60 OrigSendingTime=122 ExpireTime=126",
    "LENGTH": "RawDataLength=95",
    "DATA": "RawData=96",
}
# Those that it only writes. In a request they are ignored, like any field that is not listed.
_WRITTEN: Final = {
    "STRING": """
        ExecID=17 ExecRefID=19 LastMkt=30 ClientID=109 MDEntryID=278 ContraBroker=375
        BusinessRejectRefID=379 PartyID=448""",
    "CHAR": """
        ExecTransType=20 OrdStatus=39 ExecType=150 MDEntryType=269 MDUpdateAction=279
        MDReqRejReason=281 CxlRejResponseTo=434 PartyIDSource=447 MassCancelResponse=531
        TradeLiquidityIndicator=9730""",
    "BOOLEAN": "CopyMsgIndicator=797 LastRptRequested=912",
    "INT": """
        CxlRejReason=102 OrdRejReason=103 NoMDEntries=268 MDEntryPositionNo=290
        NumberOfOrders=346 ExecRestatementReason=378 BusinessRejectReason=380
        NoContraBrokers=382 PartyRole=452 NoPartyIDs=453 MassCancelRejectReason=532
        TotalAffectedOrders=533 LastLiquidityInd=851 TotNumReports=911 CancelledOrderCount=7696""",
    "QTY": "CumQty=14 LastShares=32 LeavesQty=151 MDEntrySize=271",
    "PRICE": "AvgPx=6 LastPx=31 MDEntryPx=270 WorkingPrice=9690 InitialDisplayPrice=9691",
    "UTCTIMESTAMP": "OrigTime=42",
    "UTCDATE": "MDEntryDate=272",
    "UTCTIMEONLY": "MDEntryTime=273",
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
    "OnBehalfOfCompID": "DeliverToCompID",
    "OnBehalfOfSubID": "DeliverToSubID",
    "OnBehalfOfLocationID": "DeliverToLocationID",
    "DeliverToCompID": "OnBehalfOfCompID",
    "DeliverToSubID": "OnBehalfOfSubID",
    "DeliverToLocationID": "OnBehalfOfLocationID",
}
_ROUTE_FIELDS: Final = frozenset(REVERSE_ROUTE)

TAGS: Final[dict[str, int]] = {}
TYPES: Final[dict[str, str]] = {}  # of the supported fields
HARMLESS_VALUES: Final[dict[str, list[str]]] = {}  # of the unsupported fields


def _load() -> None:
    for type, entries in [*_READ.items(), *_WRITTEN.items()]:
        for entry in entries.split():
            name, tag = entry.split("=")
            TAGS[name], TYPES[name] = int(tag), type
    for entry in _UNSUPPORTED.replace(":", ",").split():
        name, definition = entry.split("=")
        tag, *harmless = definition.split(",")
        TAGS[name], HARMLESS_VALUES[name] = int(tag), harmless


_load()
NAMES: Final = {tag: name for name, tag in TAGS.items()}
ONLY_WRITTEN: Final = frozenset(
    entry.split("=")[0] for entry in " ".join(_WRITTEN.values()).split()
)


def label(name: str) -> str:
    return f"{name} ({TAGS[name]})"


def label_of_tag(tag: int) -> str:
    return label(NAMES[tag]) if tag in NAMES else f"tag {tag}"


def reverse_route(message: Message) -> Message:
    """The header fields for a reply to this message."""
    if _ROUTE_FIELDS.isdisjoint(message):
        return {}
    return {REVERSE_ROUTE[name]: value for name, value in message.items() if name in REVERSE_ROUTE}
