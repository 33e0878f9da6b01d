# Includes point down this list: the subcommands, the archives that make up one stripe, single
# archives and their names, plain files, and the terminal.
bin_PROGRAMS += rmec
rmec_SOURCES = %D%/command.h %D%/main.c
rmec_SOURCES += \
	%D%/verbs/compare.c %D%/verbs/decode.c %D%/verbs/encode.c %D%/verbs/plan.c \
	%D%/verbs/rebuild.c %D%/verbs/repair.c %D%/verbs/trace.c %D%/verbs/verify.c
rmec_SOURCES += \
	%D%/stripe/destination.c %D%/stripe/destination.h %D%/stripe/ending.c \
	%D%/stripe/ending.h %D%/stripe/roster.c %D%/stripe/roster.h %D%/stripe/survey.c \
	%D%/stripe/survey.h %D%/stripe/vote.c %D%/stripe/vote.h
rmec_SOURCES += \
	%D%/archives/archive.c %D%/archives/archive.h %D%/archives/catalog.c \
	%D%/archives/catalog.h %D%/archives/convention.c %D%/archives/convention.h \
	%D%/archives/ranges.c %D%/archives/ranges.h
rmec_SOURCES += \
	%D%/files/directory.c %D%/files/directory.h %D%/files/input.c %D%/files/input.h \
	%D%/files/output.c %D%/files/output.h %D%/files/paths.c %D%/files/paths.h \
	%D%/files/permissions.c %D%/files/permissions.h
rmec_SOURCES += \
	%D%/terminal/terminal.c %D%/terminal/terminal.h %D%/terminal/values.c \
	%D%/terminal/values.h
rmec_LDADD = libcore.la
dist_man_MANS += docs/man/rmec.1
