"""Trace repair for OpenStack Swift. Imports point down this list, and never along a row.

middleware  reconstructor  non_mds  scrubber  status    the jobs
rebuild                                                 the work of two reconstructors
batch  scrub                                            what a daemon and the filter both do
common                                                  what all of them share
"""
