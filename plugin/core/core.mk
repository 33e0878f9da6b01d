include_HEADERS += include/rmec.h
PC_FILES += %D%/rmec.pc.in
EXTRA_DIST += %D%/rmec.pc.in %D%/rmec.map %D%/repair/stored.inc

# What the kernel generator needs too.
ALGEBRA_FILES = \
	%D%/base/base.h %D%/base/bitmatrix.c %D%/base/bitmatrix.h %D%/base/report.c \
	%D%/base/report.h %D%/base/rng.h %D%/base/set.h %D%/base/version.c %D%/algebra/gf.c \
	%D%/algebra/gf.h %D%/algebra/planes.c %D%/algebra/planes.h %D%/algebra/span.h \
	%D%/codes/code.c %D%/codes/code.h %D%/codes/consistency.c %D%/codes/consistency.h \
	%D%/codes/families.h %D%/codes/foreign.c %D%/codes/reed_muller.c %D%/codes/relations.c \
	%D%/codes/relations.h %D%/codes/shapes.c %D%/codes/shapes.h %D%/codes/spec.c \
	%D%/codes/spec.h

noinst_LTLIBRARIES += libcore.la
libcore_la_SOURCES = $(ALGEBRA_FILES) %D%/base/environment.c %D%/base/environment.h \
	%D%/formats/checksum.c %D%/formats/checksum.h %D%/formats/fragment.c \
	%D%/formats/fragment.h %D%/formats/header.c %D%/formats/header.h %D%/formats/query.c \
	%D%/formats/query.h %D%/formats/tag.c %D%/formats/tag.h %D%/formats/trace.c \
	%D%/formats/trace.h %D%/coding/decode.c %D%/coding/encode.c %D%/coding/encode.h \
	%D%/coding/handle.c %D%/coding/handle.h %D%/coding/recover.c %D%/coding/recover.h \
	%D%/coding/solver.c %D%/coding/solver.h %D%/coding/stripe.c %D%/coding/stripe.h \
	%D%/repair/answers.c %D%/repair/answers.h %D%/repair/contest.c %D%/repair/contest.h \
	%D%/repair/helper.c %D%/repair/linearized.c %D%/repair/methods.h %D%/repair/paper.c \
	%D%/repair/plan.c %D%/repair/plan.h %D%/repair/planner.c %D%/repair/question.c \
	%D%/repair/question.h %D%/repair/rebuild.c %D%/repair/search.c %D%/repair/stored.c \
	%D%/repair/whole.c
libcore_la_LIBADD = $(DEFLATE_LIBS) -lz

# current:revision:age. A release that adds a function raises current and age alike, so the soname
# stays librmec.so.1.
lib_LTLIBRARIES += librmec.la
librmec_la_SOURCES =
librmec_la_LIBADD = libcore.la
librmec_la_LDFLAGS = -version-info 2:0:1 -Wl,--version-script=$(srcdir)/%D%/rmec.map
EXTRA_librmec_la_DEPENDENCIES = %D%/rmec.map
