EXTRA_DIST += %D%/README.md %D%/corpus %D%/docs %D%/python %D%/fuzz %D%/packages %D%/spindle

AM_DEFAULT_SOURCE_EXT = .c
LDADD = libsupport.la libcore.la -lcmocka
AM_TESTS_ENVIRONMENT = RMEC_CORPUS='$(abs_srcdir)/%D%/corpus'; export RMEC_CORPUS;
TESTS = $(check_PROGRAMS)

if WITH_TESTS
STAGE_TOOLS += find-schemes$(EXEEXT) find-couplings$(EXEEXT)

check_LTLIBRARIES = libsupport.la
libsupport_la_SOURCES = \
	%D%/c/every_kernel.c %D%/c/every_kernel.h %D%/c/reference.c %D%/c/reference.h \
	%D%/c/layered_reference.c %D%/c/layered_reference.h %D%/c/support.c %D%/c/support.h

check_PROGRAMS += %D%/c/test_algebra %D%/c/test_codes %D%/c/test_coding %D%/c/test_corpus \
	%D%/c/test_kernels %D%/c/test_paper %D%/c/test_planner %D%/c/test_threads \
	%D%/c/test_verification %D%/c/test_allocation %D%/c/test_detection
check_PROGRAMS += %D%/c/test_jit %D%/c/test_layered %D%/c/test_layered_faults
check_PROGRAMS += %D%/c/test_passes
%C%_c_test_jit_LDFLAGS = -Wl,--wrap=mmap,--wrap=mprotect
%C%_c_test_allocation_LDFLAGS = -Wl,--wrap=malloc,--wrap=calloc,--wrap=free

check_LTLIBRARIES += libemulated.la
libemulated_la_SOURCES = $(BYTE_PATHS) %D%/c/emulated.h
libemulated_la_CPPFLAGS = $(AM_CPPFLAGS) -include $(srcdir)/%D%/c/emulated.h -Wno-psabi
# Without optimisation, the functions of SIMDe that we do not call are kept too.
libemulated_la_LIBADD = -lm
check_PROGRAMS += %D%/c/test_bytes
%C%_c_test_bytes_LDADD = libemulated.la $(LDADD)

if WITH_BACKEND
check_PROGRAMS += %D%/c/test_backend
%C%_c_test_backend_CPPFLAGS = $(AM_CPPFLAGS) $(ERASURECODE_CFLAGS)
%C%_c_test_backend_LDADD = $(LDADD) liberasurecode_rm_trace.la $(ERASURECODE_LIBS)
endif
else
check-local:
	@echo 'The tests need cmocka and SIMDe (Debian: libcmocka-dev, libsimde-dev)'; exit 1
endif
