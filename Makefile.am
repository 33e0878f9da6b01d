ACLOCAL_AMFLAGS = -I build-aux/m4

# No flag here names a CPU: each kernel unlocks its own instructions, and is chosen at run time.
AM_CPPFLAGS = -D_GNU_SOURCE -I$(srcdir)/include -I$(srcdir)/plugin/core -I$(builddir)
AM_CFLAGS = -std=c11 -pthread -fvisibility=hidden -Wall -Wextra -Wshadow -Wconversion \
	-Wstrict-prototypes -Wmissing-prototypes -Wvla

# Fills in an installed text file. It runs at install time, when the paths are final.
SUBSTITUTE = sed -e 's|@VERSION[@]|$(VERSION)|g' -e 's|@prefix[@]|$(prefix)|g' \
	-e 's|@bindir[@]|$(bindir)|g' -e 's|@libdir[@]|$(libdir)|g' \
	-e 's|@includedir[@]|$(includedir)|g' -e 's|@PYTHON[@]|$(PYTHON)|g' \
	-e 's|@ERASURECODE_CFLAGS[@]|$(ERASURECODE_CFLAGS)|g' \
	-e 's|@ERASURECODE_LIBS[@]|$(ERASURECODE_LIBS)|g'

lib_LTLIBRARIES =
noinst_LTLIBRARIES =
include_HEADERS =
bin_PROGRAMS =
check_PROGRAMS =
EXTRA_PROGRAMS =
dist_man_MANS =
PC_FILES =
EXTRA_LTLIBRARIES =
STAGE_TOOLS =
CLEANFILES = $(EXTRA_PROGRAMS) $(EXTRA_LTLIBRARIES)
EXTRA_DIST = LICENSE README.md autogen.sh quickstart pyproject.toml .clang-format .clang-tidy \
	.flake8 .ci debian docs examples

include plugin/core/core.mk
include plugin/core/kernels/kernels.mk
include plugin/core/bytes/bytes.mk
include plugin/core/scalar/scalar.mk
include plugin/liberasurecode/backend.mk
include plugin/python/python.mk
include plugin/python/swift.mk
include tools/command/command.mk
include tools/benchmark/benchmark.mk
include tools/spindle/spindle.mk
include tools/tools.mk
include tests/tests.mk

install-data-local: install-python-metadata
	$(MKDIR_P) '$(DESTDIR)$(pkgconfigdir)'
	for file in $(PC_FILES); do \
	    target='$(DESTDIR)$(pkgconfigdir)'/$$(basename $$file .in); \
	    $(SUBSTITUTE) $(srcdir)/$$file > "$$target" && chmod 644 "$$target" || exit; \
	done

uninstall-local: uninstall-python-metadata
	for file in $(PC_FILES); do rm -f '$(DESTDIR)$(pkgconfigdir)'/$$(basename $$file .in); done

# An installation inside the build folder, which the tests, demos and benchmark use as a user would.
STAGE = $(abs_builddir)/stage
stage: all $(STAGE_TOOLS)
	@rm -rf '$(STAGE)'
	@$(MAKE) $(AM_MAKEFLAGS) install DESTDIR= prefix='$(STAGE)' bindir='$(STAGE)/bin' \
	    libdir='$(STAGE)/lib' includedir='$(STAGE)/include' mandir='$(STAGE)/man' \
	    datadir='$(STAGE)/share' \
	    pkgconfigdir='$(STAGE)/lib/pkgconfig' systemdunitdir='$(STAGE)/systemd' \
	    pythondir='$(STAGE)/lib/python$(PYTHON_VERSION)/site-packages' > stage.log 2>&1 \
	    || { cat stage.log; exit 1; }

clean-local:
	rm -rf stage stage.log

# A folder in EXTRA_DIST brings along whatever was built in it.
dist-hook:
	find '$(distdir)' \( -name __pycache__ -o -name .deps -o -name .libs -o -name .dirstamp \
	    -o -name '*.o' -o -name '*.lo' \) -prune -exec rm -rf {} +

.PHONY: stage
