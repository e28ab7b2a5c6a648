"""Random scenarios, crowded onto a few prices so that the rules run into each other.

Each scenario has weights of its own: it leaves some features out and uses others heavily, which
finds more than using all of them a little. It has steps but no expectations.
"""

from pathlib import Path
from random import Random

from hypothesis import HealthCheck, Phase, strategies

from common.formats import wire
from common.prices import format_price
from ops.scenario.script import parse_scenarios
from support.examples import examples
from support.shared import PROJECT

PRICE_SETS = [
    [format_price(price) for price in prices]
    for prices in (
        range(101_000, 101_400, 100),
        range(101_000, 101_600, 100),
        range(100_800, 101_800, 100),
        (9_997, 9_998, 9_999, 10_000, 10_100, 10_200),
        (9_900, 9_950, 9_999, 10_000, 10_100),
        (9_400, 9_950, 9_999, 10_000, 10_100, 10_500, 10_600, 15_100),
        (4_950, 5_000, 5_001, 5_002, 5_003, 5_050, 5_051),
        (1, 2, 3, 4, 5),
        (94_900, 95_000, 99_500, 100_000, 100_100, 100_500, 100_600, 105_000, 105_100, 110_000),
        (1_899_900, 1_990_000, 2_000_000, 2_000_100, 2_010_000, 2_010_100, 2_100_000, 2_100_100),
    )
]
QUANTITIES = (1, 30, 50, 99, 100, 100, 100, 100, 150, 200, 200, 250, 300, 430, 1000)
FEES = ("0", "0.0001", "0.0020", "0.0030", "0.0050", "0.01", "0.02")
FEATURES = (
    *("market", "short", "ioc", "fok", "ext", "min", "slide", "multiple", "post", "partial"),
    *("hidden", "show", "iso", "route", "peg", "stop", "prevent", "venues", "crossed", "missing"),
    *("bands", "ssr", "halt", "session", "trade", "cancel", "replace"),
)
# Features whose rules meet only when all of them are common.
THEMES = (
    "",
    "post hidden",
    "post hidden partial",
    "post partial hidden peg show",
    "post hidden peg prevent",
    "market bands short ssr",
    "market bands hidden replace short",
    "stop route market venues trade",
    "stop route replace trade",
    "show short ssr iso",
    "show prevent fok min",
    "multiple crossed iso ext session",
    "multiple short hidden post bands",
)


def random_lines(seed, steps=60, auctions=False):
    """The lines of one scenario. The same seed always gives the same lines."""
    writer = (_AuctionWriter if auctions else _Writer)(Random(seed))
    return [f"scenario seed {seed}", *writer.opening(), *(writer.step() for _ in range(steps))]


def random_scenario(seed, steps=60, auctions=False):
    return parse(random_lines(seed, steps, auctions))


def scenarios(steps=60, auctions=False):
    """A hypothesis strategy. A failure shows its seed, which `random_lines` turns into a file."""
    seeds = strategies.integers(0, 2**32)
    return seeds.map(lambda seed: random_scenario(seed, steps, auctions))


def independent_scenario_files():
    """Scenarios that another implementation of the rules generated, if they are beside us."""
    return sorted((PROJECT.parent / "shared" / "scenarios").rglob("random-*.txt"))


def seeded(count):
    """Hypothesis settings. A smaller seed is no simpler a scenario, so nothing is shrunk."""
    return examples(count, phases=[Phase.generate], suppress_health_check=list(HealthCheck))


def parse(lines):
    (scenario,) = parse_scenarios(Path("scenario"), lines)
    return scenario


class _Writer:
    def __init__(self, random):
        self.random = random
        self.pick = random.choice
        self.prices = self.pick(PRICE_SETS)
        self.lot = self.pick((100, 100, 100, 100, 10, 1))
        self.odds = {feature: self.pick((0, 0, 0.05, 0.1, 0.25)) for feature in FEATURES}
        self.odds |= dict.fromkeys(self.pick(THEMES).split(), 0.5)
        self.names = []
        self.last_price = self.prices[0]
        self.undo = []  # what ends a halt or a session, so that most steps find the market open

    def uses(self, feature):
        return self.chance(self.odds[feature])

    def chance(self, probability):
        return self.random.random() < probability

    def opening(self):
        if self.lot != 100 or self.chance(0.2):
            yield f"set fee={self.pick(FEES)} rebate={self.pick(FEES)} lot={self.lot}"
        if self.uses("ssr") or self.uses("short"):
            yield "ssr on"
        if self.chance(0.7):
            yield self.away()

    def step(self):
        if self.undo and self.chance(0.3):
            return self.undo.pop()
        odds = self.odds
        weights = {
            self.order: 1,
            self.away: 0.4,
            self.bands: odds["bands"],
            self.ssr: odds["ssr"] / 2,
            self.halt: odds["halt"] / 5,
            self.session: odds["session"] / 5,
            self.trade: (odds["trade"] + odds["stop"]) / 3,
            self.cancel: odds["cancel"] + 0.05,
            self.replace: odds["replace"],
        }
        return self.random.choices(list(weights), list(weights.values()))[0]()

    def two_prices(self):
        return sorted(self.random.choices(self.prices, k=2), key=float)

    def away(self):
        prices = self.two_prices()
        if self.uses("crossed"):
            prices.reverse()
        elif self.chance(0.6):
            prices = sorted(self.random.sample(self.prices, 2), key=float)
        sizes = (self.pick((30, 100, 100, 200, 500)) for _ in prices)
        sides = (
            "-" if self.uses("missing") else f"{size}@{price}"
            for size, price in zip(sizes, prices, strict=True)
        )
        return f"away {self.pick('NP') if self.uses('venues') else 'A'} {' '.join(sides)}"

    def bands(self):
        lower, upper = sorted(self.random.sample(self.prices, 2), key=float)
        return "bands off" if self.chance(0.25) else f"bands {lower} {upper}"

    def ssr(self):
        return f"ssr {self.pick(('on', 'on', 'off'))}"

    def halt(self):
        self.undo.append("resume")
        return "halt"

    def session(self):
        self.undo.append("session regular")
        return f"session {self.pick(('pre', 'pre', 'post', 'post', 'closed'))}"

    def trade(self):
        return f"trade {self.pick(self.prices)}"

    def recent_name(self):
        return self.pick(self.names[-self.pick((2, 6, 20)) :] or ["nobody"])

    def cancel(self):
        return f"cancel {self.recent_name()}"

    def replace(self):
        total = self.pick((0, 1_000_000)) if self.chance(0.03) else self.pick(QUANTITIES)
        return f"replace {self.recent_name()} {total} {self.price() * self.chance(0.6)}".strip()

    def price(self):
        if self.chance(0.005):
            return self.pick(("0", "10.105", "10000000"))
        if self.chance(0.75):
            self.last_price = self.pick(self.prices)
        return self.last_price

    def order(self):
        side = self.pick(("buy", "buy", "buy", "buy", "sell", "sell", "short", "exempt"))
        side = "short" if side != "buy" and (self.uses("short") or self.uses("ssr")) else side
        quantity = self.pick((0, 1_000_000) if self.chance(0.005) else QUANTITIES)
        words = self.instructions(quantity)
        price = "market" if words.pop("market", None) else self.price()
        self.names.append(f"o{len(self.names)}")
        return " ".join([side, self.names[-1], str(quantity), price, *words.values()])

    def instructions(self, quantity):
        """Mostly a set that goes together: a clash gets through only now and then."""
        offered = {
            "market": "market",
            **{name: name for name in ("post", "hidden", "iso", "route")},
            **{name: f"tif={name}" for name in ("ioc", "fok")},
            "ext": f"tif={self.pick(('ext', 'ext', 'gtd'))}",
            "min": f"min={self.pick((1, 50, 100, quantity))}",
            "partial": f"partial={self.pick((0, 25, 50, 100))}",
            "show": f"show={self.lot * self.pick((1, 1, 2))}",
            "peg": f"peg={self.pick(('mid', 'mid', 'primary'))}",
            "stop": f"stop={self.price()}",
            "multiple": "slide=multiple",
            "slide": f"slide={self.pick(wire.SLIDES)}",
        }
        words = {}
        for feature in self.random.sample(list(offered), len(offered)):
            fits = not any({feature, other} in _CLASHES for other in words)
            if self.uses(feature) and (fits or self.chance(0.03)):
                words[feature] = offered[feature]
        if "min" in words and self.chance(0.97):
            words["ioc"] = "tif=ioc"
        if self.uses("prevent") or self.uses("prevent"):
            words["firm"] = self.pick(("firm=F", "firm=F", "firm=F", "firm=G", ""))
            words["prevent"] = f"prevent={self.pick(wire.PREVENTS[1:])}" * self.chance(0.9)
        # An instruction can be written only once.
        return {word.partition("=")[0]: word for word in words.values() if word}


class _AuctionWriter(_Writer):
    """Goes through the day again and again, with auction orders, halts and partial replaces."""

    def __init__(self, random):
        super().__init__(random)
        if self.chance(0.25):  # wider than the collar, and on both sides of $25.00 or $50.00
            middle = self.pick((25, 50))
            self.prices = [
                f"{middle * (1 + step / 100):.2f}" for step in (-11, -5, -2, 0, 1, 3, 10)
            ]
        self.session_name = "regular"
        self.halted = False

    def opening(self):
        yield from super().opening()
        yield "set auctions=on" + f" close={self.pick(self.prices)}" * self.chance(0.6)

    def step(self):
        roll = self.random.random()
        if roll < (0.1 if self.session_name in ("pre", "regular") else 0.7):
            following = {"pre": "regular", "regular": self.pick(("pre", "post", "closed"))}
            self.session_name = following.get(self.session_name, "pre")
            return f"session {self.session_name}"
        if self.chance(0.15 if self.halted else 0.04):
            self.halted = not self.halted
            return "halt" if self.halted else "resume"
        if self.chance(0.015):
            return "cutoff"
        return self.auction_order() if self.chance(0.3) else super().step()

    def session(self):
        return self.away()

    halt = session

    def auction_order(self):
        if self.chance(0.05):  # usually with instructions that it may not have
            words = [word for word in self.order().split() if not word.startswith("tif=")]
        else:
            self.names.append(f"o{len(self.names)}")
            side = self.pick(("buy", "buy", "sell", "short"))
            price = "market" if self.chance(0.25) else self.price()
            words = [side, self.names[-1], str(self.pick(QUANTITIES)), price]
        opens = self.chance(0.7 if self.session_name == "pre" else 0.05)
        return " ".join([*words, "tif=open" if opens else "tif=close"])

    def replace(self):
        if self.chance(0.5):
            return super().replace()
        total = self.pick(("-", "-", self.pick(QUANTITIES)))
        change = self.pick(
            (self.price(), f"stop={self.price()}", f"show={self.pick((0, 100, 200, self.lot))}")
        )
        return f"replace {self.recent_name()} {total} {change}"


_CLASHES = [
    {feature, other}
    for feature, others in {
        "post": "partial market ioc fok min route peg stop",
        "partial": "market ioc fok min route peg stop",
        "market": "iso peg show ext",
        "route": "iso peg fok min",
        "peg": "iso stop show",
        "stop": "iso ioc fok min ext",
        "show": "hidden",
        "min": "fok ext",
    }.items()
    for other in others.split()
]
