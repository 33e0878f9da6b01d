"""Trace repair for OpenStack Swift. Imports point down this list, and never along a row.

middleware  reconstructor  non_mds  scrubber    the jobs
rebuild                                         remakes an archive, for two of them
common                                          what all of them share
"""
