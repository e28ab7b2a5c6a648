"""The rulebook as a pure state machine: inputs go in, reports come out.

Each rule is written once, for a buy. Inside the engine a sell's prices are negative, so on
either side a higher price is a more aggressive one, and the other side's price `p` is `-p`.

The state is in `terms`, `orders`, `accounts`, `ladder`, `book` and `reprice_index`. The rules, by
their numbers in docs/rules.md, are in:

    accepting  2      entering  6      amending  9
    taking     3      settling  7      hours     10
    placing    4, 5   routing   8

`engine` reads the inputs, `outbox` writes the outputs, and `state` saves and restores it all.

Compiled, `x if c else 0` boxes its result when `x` is an `i64`. Hence the odd `i64(0)`.
"""
