libcore_la_SOURCES += \
	%D%/cross_check.c %D%/cross_check.h %D%/encode.c %D%/helper.c %D%/sweep.c %D%/sweep.h \
	%D%/planner.c %D%/proof.c \
	%D%/proof.h %D%/rebuild.c %D%/recover.c %D%/scalar.c %D%/scalar.h %D%/solver.c %D%/solver.h
