EXTRA_PROGRAMS += find-schemes find-points find-couplings
find_couplings_SOURCES = %D%/generate/couplings.c
find_couplings_LDADD = libcore.la
find_schemes_SOURCES = %D%/generate/schemes.c %D%/generate/solve.c %D%/generate/solve.h \
	%D%/generate/cauchy.c %D%/generate/cauchy.h
find_schemes_LDADD = libcore.la
find_points_SOURCES = %D%/generate/points.c %D%/generate/solve.c %D%/generate/solve.h
find_points_LDADD = libcore.la

schemes: find-schemes$(EXEEXT)
	./find-schemes > stored.new && mv stored.new $(srcdir)/plugin/core/schemes/stored.inc

EXTRA_DIST += %D%/benchmark %D%/cluster %D%/generate %D%/install-packages

.PHONY: schemes
