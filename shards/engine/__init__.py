"""The matching rules as a pure state machine: inputs go in, and reports come out.

Each rule is written once, for a buy. Inside the engine a sell's prices are negative, so on either
side a higher price is a more aggressive one, and a price `p` of the other side is `-p` on this one.

The state is in `terms`, `orders`, `accounts`, `ladder`, `book` and `reprice_index`. The rules, by
their numbers in docs/rules.md and docs/auctions.md, are in:

    accepting  2      entering  6      amending       9
    taking     3      settling  7      hours          10
    placing    4, 5   routing   8      auctions       16, 17
                                       auction_price  16.3 to 16.5

`engine` reads the inputs, `outbox` writes the outputs, and `snapshots` saves and restores it all.
`old_formats` has the rules that differ while the journal of an earlier release is run again.

When `x` is an `i64`, mypyc compiles `x if c else 0` to a slower Python integer. That is why the
code writes `i64(0)` in such places.
"""
