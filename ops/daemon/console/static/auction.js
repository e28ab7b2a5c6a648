// What a symbol's next auction would do if it ran now.

import { html } from "./dom.js";
import { count } from "./format.js";
import { badge, facts, panel } from "./parts.js";

/** Nothing, if the symbol has no auction ahead. */
export function auctionPanel({ auction, reopening_collars }) {
  if (!auction) return null;
  const { kind, imbalance } = auction;
  const [tone, side] = imbalance > 0 ? ["bids", "buy"] : ["offers", "sell"];
  const figures = facts({
    "Indicative price": auction.indicative_price,
    "Paired shares": count(auction.paired_shares),
    Imbalance: imbalance ? html(`span.${tone}`, `${count(Math.abs(imbalance))} to ${side}`) : "0",
    "Reference price": auction.reference_price,
    "Buy shares": count(auction.buy_shares),
    "Sell shares": count(auction.sell_shares),
    "Auction-only price": auction.auction_only_price,
    ...(reopening_collars && { "Reopening collars": reopening_collars.join(" – ") }),
  });
  const title = `${kind[0].toUpperCase()}${kind.slice(1)} auction`;
  const cutoff = auction.cutoff && badge("Past the cut-off", "notice");
  return panel(title, html("div.summary.auction", figures), cutoff);
}
