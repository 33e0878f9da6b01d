EXTRA_DIST += %D%/backend.map %D%/erasurecode_rm_trace.pc.in

if WITH_BACKEND
include_HEADERS += include/rm_trace.h
PC_FILES += %D%/erasurecode_rm_trace.pc.in

# It holds its own copy of the core, so that dlopen needs this one file.
lib_LTLIBRARIES += liberasurecode_rm_trace.la
liberasurecode_rm_trace_la_SOURCES = %D%/backend.c
liberasurecode_rm_trace_la_CPPFLAGS = $(AM_CPPFLAGS) $(ERASURECODE_CFLAGS)
liberasurecode_rm_trace_la_LIBADD = libcore.la $(ERASURECODE_LIBS)
liberasurecode_rm_trace_la_LDFLAGS = -version-info 1:0:0 \
	-Wl,--version-script=$(srcdir)/%D%/backend.map
EXTRA_liberasurecode_rm_trace_la_DEPENDENCIES = %D%/backend.map
endif
