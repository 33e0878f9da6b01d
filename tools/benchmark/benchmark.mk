if WITH_BENCH
# The benchmark's Python loads this, so that all contenders take turns in one process.
EXTRA_LTLIBRARIES += libbench.la
STAGE_TOOLS += libbench.la
libbench_la_SOURCES = \
	%D%/native/host.c %D%/native/ours.c %D%/native/peers.c \
	%D%/native/trial.c %D%/native/trial.h
libbench_la_CPPFLAGS = $(AM_CPPFLAGS) $(ERASURECODE_CFLAGS) $(JERASURE_CFLAGS)
libbench_la_LIBADD = libcore.la liberasurecode_rm_trace.la $(ERASURECODE_LIBS) -lisal -lJerasure
libbench_la_LDFLAGS = -module -avoid-version -rpath /nowhere
endif
