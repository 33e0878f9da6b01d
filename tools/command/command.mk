bin_PROGRAMS += rmec
rmec_SOURCES = \
	%D%/command.h %D%/decode.c %D%/directory.c %D%/directory.h %D%/encode.c %D%/input.c \
	%D%/input.h %D%/main.c %D%/output.c %D%/output.h %D%/paths.c %D%/paths.h \
	%D%/permissions.c %D%/permissions.h %D%/plan.c %D%/rebuild.c %D%/repair.c %D%/survey.c \
	%D%/survey.h %D%/terminal.c %D%/terminal.h %D%/trace.c %D%/values.c %D%/values.h
rmec_LDADD = libcore.la
dist_man_MANS += docs/man/rmec.1
