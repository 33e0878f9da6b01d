if WITH_PYTHON
pyswiftdir = $(pypackagedir)/swift
dist_pyswift_DATA = \
	%D%/rmec/swift/__init__.py %D%/rmec/swift/_handover.py %D%/rmec/swift/_non_mds.py \
	%D%/rmec/swift/_planning.py %D%/rmec/swift/_policy.py %D%/rmec/swift/_rebuild.py \
	%D%/rmec/swift/_roster.py %D%/rmec/swift/_streams.py %D%/rmec/swift/_wire.py \
	%D%/rmec/swift/middleware.py %D%/rmec/swift/reconstructor.py
endif
