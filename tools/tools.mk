bin_PROGRAMS += rmec
rmec_SOURCES = \
	%D%/command/command.h %D%/command/decode.c %D%/command/directory.c \
	%D%/command/directory.h %D%/command/encode.c %D%/command/input.c %D%/command/input.h \
	%D%/command/main.c %D%/command/output.c %D%/command/output.h %D%/command/plan.c \
	%D%/command/rebuild.c %D%/command/repair.c %D%/command/survey.c %D%/command/survey.h \
	%D%/command/terminal.c %D%/command/terminal.h %D%/command/trace.c
rmec_LDADD = libcore.la
dist_man_MANS += docs/man/rmec.1

EXTRA_PROGRAMS += find-schemes find-points
find_schemes_SOURCES = %D%/generate/schemes.c %D%/generate/solve.c %D%/generate/solve.h
find_schemes_LDADD = libcore.la
find_points_SOURCES = %D%/generate/points.c %D%/generate/solve.c %D%/generate/solve.h
find_points_LDADD = libcore.la

schemes: find-schemes$(EXEEXT)
	./find-schemes > stored.new && mv stored.new $(srcdir)/plugin/core/repair/stored.inc

EXTRA_DIST += %D%/benchmark %D%/cluster %D%/generate/corpus.py %D%/install-packages

if WITH_BENCH
# The benchmark's Python loads this, so that all contenders take turns in one process.
EXTRA_LTLIBRARIES += libbench.la
STAGE_TOOLS += libbench.la
libbench_la_SOURCES = \
	%D%/benchmark/native/host.c %D%/benchmark/native/ours.c %D%/benchmark/native/peers.c \
	%D%/benchmark/native/trial.c %D%/benchmark/native/trial.h
libbench_la_CPPFLAGS = $(AM_CPPFLAGS) $(ERASURECODE_CFLAGS) $(JERASURE_CFLAGS)
libbench_la_LIBADD = libcore.la liberasurecode_rm_trace.la $(ERASURECODE_LIBS) -lisal -lJerasure
libbench_la_LDFLAGS = -module -avoid-version -rpath /nowhere
endif

.PHONY: schemes
