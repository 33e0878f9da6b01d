"""Rebuilds the archives that a sync job finds missing. docs/swift-internals.md tells the story.

handover   takes a job from Swift, and gives each partner's share to a task
task       the quick path; then an inquiry, and the quick path again, for what it could not prove
receivers  the ssync runs that take the rebuilt archives, with a `receiver` for each disk
roster     asks the disks what they have; `helper` and `older` are the ways to ask one
batches    fetches and rebuilds many `order`s at once, through `feeds`
planning   picks one of the `recipes`, each of which carries its own proof
inquiry    finds the sound archives of an object whose archives disagree
ledger     counts and logs what becomes of each object
"""
