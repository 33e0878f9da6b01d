"""Turns orders into proved archives, for push and for pull. docs/swift-internals.md tells how.

engine     the way in: it hands the archives to a sink
crew       the settings, and the way to each disk; `helper` and `older` are the ways to ask one
census     tells which partitions are weakest, and which have archives out of place
roster     knows what the disks of a partition have
batches    fetches and rebuilds many `order`s at once, through `feeds`
gathering  asks many disks a question, and waits for no straggler
planning   picks one of the `recipes`, each of which carries its own proof
inquiry    finds the sound archives of an object whose archives disagree
ledger     counts and logs what becomes of each object
"""
