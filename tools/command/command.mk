bin_PROGRAMS += rmec
rmec_SOURCES = \
	%D%/archive.c %D%/archive.h %D%/catalog.c %D%/catalog.h %D%/command.h %D%/compare.c \
	%D%/decode.c %D%/directory.c %D%/directory.h %D%/election.c %D%/election.h %D%/encode.c \
	%D%/input.c %D%/input.h %D%/main.c %D%/naming.c %D%/naming.h %D%/output.c %D%/output.h \
	%D%/paths.c %D%/paths.h %D%/permissions.c %D%/permissions.h %D%/placement.c \
	%D%/placement.h %D%/plan.c %D%/ranges.c %D%/ranges.h %D%/rebuild.c %D%/repair.c \
	%D%/roster.c %D%/roster.h %D%/survey.c %D%/survey.h %D%/terminal.c %D%/terminal.h \
	%D%/trace.c %D%/values.c %D%/values.h %D%/verify.c
rmec_LDADD = libcore.la
dist_man_MANS += docs/man/rmec.1
