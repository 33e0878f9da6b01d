BYTE_PATHS = \
	%D%/avx2.c %D%/avx2_gfni.c %D%/avx512.c %D%/avx512_gfni.c %D%/neon.c %D%/ssse3.c
libcore_la_SOURCES += $(BYTE_PATHS) \
	%D%/choice.c %D%/intrinsics.h %D%/masks.h %D%/mix.h %D%/paths.h %D%/portable.c \
	%D%/step.h %D%/sums.c %D%/sums.h %D%/tables.c %D%/template.h %D%/template_check.h \
	%D%/template_columns.h %D%/template_lines.h %D%/template_remainders.h \
	%D%/template_sums.h %D%/template_vectors.h
