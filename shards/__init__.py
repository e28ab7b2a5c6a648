"""The shards. A request goes from `clients` through `pipeline` to engine/ and `journal`."""
