"""Trace repair for OpenStack Swift. Imports point down this list, and never along a row.

middleware  reconstructor  refill  non_mds  scrubber  status    the jobs
pull  push                      take rebuilt archives to a disk of this node, or to a neighbour
rebuild                         the engine, which makes and proves them
batch  scrub                    what a daemon and the filter both do
stripe  disk  peers             an object, a disk here, the disks elsewhere
common                          what all of them share
"""
