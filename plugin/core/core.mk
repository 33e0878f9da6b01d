include_HEADERS += include/rmec.h
PC_FILES += %D%/rmec.pc.in
EXTRA_DIST += %D%/rmec.pc.in %D%/rmec.map %D%/codes/couplings.inc %D%/schemes/stored.inc

noinst_LTLIBRARIES += libcore.la
libcore_la_SOURCES = \
	%D%/base/base.h %D%/base/bitmatrix.c %D%/base/bitmatrix.h %D%/base/environment.c \
	%D%/base/environment.h %D%/base/report.c %D%/base/report.h %D%/base/rng.h %D%/base/set.h \
	%D%/base/version.c %D%/algebra/gf.c %D%/algebra/gf.h %D%/algebra/planes.c \
	%D%/algebra/planes.h %D%/algebra/span.h %D%/codes/code.c %D%/codes/code.h \
	%D%/codes/consistency.c %D%/codes/consistency.h %D%/codes/couplings.c \
	%D%/codes/couplings.h %D%/codes/families.h %D%/codes/foreign.c %D%/codes/layers.c \
	%D%/codes/layers.h %D%/codes/reed_muller.c %D%/codes/relations.c %D%/codes/relations.h \
	%D%/codes/shapes.c %D%/codes/shapes.h %D%/codes/spec.c %D%/codes/spec.h \
	%D%/formats/checks.h %D%/formats/checksum.c %D%/formats/checksum.h %D%/formats/fragment.c \
	%D%/formats/fragment.h %D%/formats/header.c %D%/formats/header.h %D%/formats/query.c \
	%D%/formats/query.h %D%/formats/tag.c %D%/formats/tag.h %D%/formats/trace.c \
	%D%/formats/trace.h %D%/family/cache.c %D%/family/cache.h %D%/family/family.h \
	%D%/family/loss.c %D%/family/loss.h %D%/family/plan.c %D%/family/plan.h \
	%D%/family/stripe.c %D%/family/stripe.h %D%/schemes/contest.c %D%/schemes/contest.h \
	%D%/schemes/linearized.c %D%/schemes/methods.h %D%/schemes/paper.c %D%/schemes/question.c \
	%D%/schemes/question.h %D%/schemes/search.c %D%/schemes/stored.c %D%/schemes/whole.c \
	%D%/layered/audit.c %D%/layered/audit.h %D%/layered/circuit.c %D%/layered/circuit.h \
	%D%/layered/draft.c %D%/layered/draft.h %D%/layered/encode.c %D%/layered/equations.c \
	%D%/layered/equations.h %D%/layered/flow.c %D%/layered/flow.h %D%/layered/helper.c \
	%D%/layered/helper.h %D%/layered/layered.c %D%/layered/layered.h %D%/layered/planner.c \
	%D%/layered/proof.c %D%/layered/prune.c %D%/layered/prune.h %D%/layered/rebuild.c \
	%D%/layered/recover.c %D%/layered/thrift.c %D%/layered/thrift.h \
	%D%/coding/decode.c %D%/coding/encode.c %D%/coding/handle.c %D%/coding/handle.h \
	%D%/repair/answers.c %D%/repair/answers.h %D%/repair/helper.c %D%/repair/plan.c \
	%D%/repair/plan.h %D%/repair/rebuild.c
libcore_la_LIBADD = $(DEFLATE_LIBS) -lz

# current:revision:age. A release that adds a function raises current and age alike, so the soname
# stays librmec.so.1.
lib_LTLIBRARIES += librmec.la
librmec_la_SOURCES =
librmec_la_LIBADD = libcore.la
librmec_la_LDFLAGS = -version-info 2:1:1 -Wl,--version-script=$(srcdir)/%D%/rmec.map
EXTRA_librmec_la_DEPENDENCIES = %D%/rmec.map
