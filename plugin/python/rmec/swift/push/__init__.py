"""Rebuilds what a neighbour lacks, and sends it there by ssync.

handover   takes a job from Swift, and gives each partner's share to a task
task       the quick path; then an inquiry, and the quick path again, for what it could not prove
pages      gets the objects ready; `own` makes an order from the job's own archive
receivers  the engine's sink: the ssync runs, with a `receiver` for each disk
records    remembers the objects that could not be rebuilt
"""
