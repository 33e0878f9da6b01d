"""Trace repair for OpenStack Swift. Imports point down this list, and never along a row.

middleware  reconstructor  non_mds  scrubber  status    the jobs
rebuild  scrub                                          the work that two jobs have in common
common                                                  what all of them share
"""
