"""Trace repair for OpenStack Swift. Imports point down this list, and never along a row.

middleware  reconstructor  non_mds  scrubber  status    the jobs
push                                                    takes rebuilt archives to a neighbour
rebuild                                                 the engine, which makes and proves them
batch  scrub                                            what a daemon and the filter both do
stripe  disk  peers                                     an object, a disk here, the disks elsewhere
common                                                  what all of them share
"""
