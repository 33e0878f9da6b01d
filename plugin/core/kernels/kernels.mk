libcore_la_SOURCES += \
	%D%/avx2.c %D%/avx512.c %D%/compiled.c %D%/crc.h %D%/dispatch.c %D%/kernel.h %D%/layout.c \
	%D%/layout.h %D%/neon.c %D%/portable.c %D%/program.c %D%/program.h %D%/runner.c \
	%D%/schedule.c %D%/schedule.h %D%/signature.c %D%/signature.h %D%/sse2.c %D%/template.h \
	%D%/tiles.h

GENERATOR_FILES = \
	tools/generate/kernels.c tools/generate/emit.c tools/generate/emit.h
GENERATED = compiled_functions.inc compiled_matrices.inc
EXTRA_DIST += $(GENERATOR_FILES)
CLEANFILES += $(GENERATED) generate-kernels

generate-kernels: $(GENERATOR_FILES) $(ALGEBRA_FILES) %D%/schedule.c %D%/schedule.h
	$(AM_V_CCLD)$(CC_FOR_BUILD) -std=c11 -O1 $(AM_CPPFLAGS) -o $@ $(filter %.c,$^)

compiled_%.inc: generate-kernels
	$(AM_V_GEN)./generate-kernels $* > $@.new && mv $@.new $@

$(libcore_la_OBJECTS): | $(GENERATED)
