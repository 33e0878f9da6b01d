EXTRA_DIST += %D%/README.md %D%/__init__.py %D%/disk.py %D%/isolation.py %D%/kernel.py

if WITH_SPINDLE
EXTRA_PROGRAMS += spindle
STAGE_TOOLS += spindle$(EXEEXT)
spindle_SOURCES = %D%/drive.c %D%/drive.h %D%/main.c
spindle_LDADD = -lfuse3 -lm
endif
