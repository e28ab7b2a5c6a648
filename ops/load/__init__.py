"""The load test.

`driver` shares a test among `worker` processes, here or on Locust's workers (`distributed`). In
each, the `generator` follows a `schedule` that takes requests from a seeded `flow` or a
`recording`, and gives them to one `sender` per user. `results` adds up what the workers count.
"""
