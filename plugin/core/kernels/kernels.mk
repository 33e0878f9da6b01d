libcore_la_SOURCES += \
	%D%/avx2.c %D%/avx512.c %D%/crc.h %D%/dispatch.c %D%/kernel.h %D%/layout.c %D%/layout.h \
	%D%/neon.c %D%/portable.c %D%/program.c %D%/program.h %D%/runner.c %D%/schedule.c \
	%D%/schedule.h %D%/signature.c %D%/signature.h %D%/sse2.c %D%/template.h \
	%D%/template_sign.h %D%/tiles.h %D%/trial.c \
	%D%/jit/arm64.c %D%/jit/isa.h %D%/jit/jit.c %D%/jit/jit.h %D%/jit/pages.c %D%/jit/pages.h \
	%D%/jit/registers.c %D%/jit/registers.h %D%/jit/sums.c %D%/jit/sums.h %D%/jit/x86.c

if WITH_TESTS
check_PROGRAMS += tests/c/test_process
tests_c_test_process_LDADD = $(LDADD) -ldl
EXTRA_tests_c_test_process_DEPENDENCIES = librmec.la
endif
