EXTRA_DIST += %D%/extension/extension.map %D%/packaging

DIST_INFO = $(DESTDIR)$(pythondir)/rmec-$(VERSION).dist-info
DAEMON = rmec-object-reconstructor

if WITH_PYTHON
pyhookdir = $(pythondir)
dist_pyhook_DATA = %D%/rmec.pth %D%/_rmec_hook.py

pypackagedir = $(pythondir)/rmec
dist_pypackage_DATA = \
	%D%/rmec/__init__.py %D%/rmec/_code.py %D%/rmec/driver.py %D%/rmec/errors.py \
	%D%/rmec/_rmec.pyi %D%/rmec/py.typed

# It holds its own copy of the core, so that a wheel is complete.
pypackage_LTLIBRARIES = _rmec.abi3.la
_rmec_abi3_la_SOURCES = \
	%D%/extension/abi.h %D%/extension/convert.c %D%/extension/convert.h \
	%D%/extension/data.c %D%/extension/data.h %D%/extension/module.c
_rmec_abi3_la_CPPFLAGS = $(AM_CPPFLAGS) -isystem $(PYTHON_INCLUDE)
_rmec_abi3_la_LIBADD = libcore.la
_rmec_abi3_la_LDFLAGS = -module -avoid-version \
	-Wl,--version-script=$(srcdir)/%D%/extension/extension.map

dist_man_MANS += docs/man/$(DAEMON).1

install-python-metadata:
	$(MKDIR_P) '$(DIST_INFO)' '$(DESTDIR)$(bindir)' '$(DESTDIR)$(systemdunitdir)'
	fill() { $(SUBSTITUTE) $(srcdir)/%D%/packaging/$$1.in > "$$2/$$1" && chmod $$3 "$$2/$$1"; }; \
	fill METADATA '$(DIST_INFO)' 644 && fill entry_points.txt '$(DIST_INFO)' 644 && \
	fill $(DAEMON) '$(DESTDIR)$(bindir)' 755 && \
	fill $(DAEMON).service '$(DESTDIR)$(systemdunitdir)' 644

install-data-hook:
	rm -f '$(DESTDIR)$(pypackagedir)/_rmec.abi3.la'

uninstall-python-metadata:
	rm -rf '$(DIST_INFO)' '$(DESTDIR)$(pypackagedir)/_rmec.abi3.so' \
	    '$(DESTDIR)$(pypackagedir)/__pycache__' '$(DESTDIR)$(pyswiftdir)/__pycache__'
	rm -f '$(DESTDIR)$(pythondir)'/__pycache__/_rmec_hook.* '$(DESTDIR)$(bindir)/$(DAEMON)' \
	    '$(DESTDIR)$(systemdunitdir)/$(DAEMON).service'
else
install-python-metadata uninstall-python-metadata:
endif

.PHONY: install-python-metadata uninstall-python-metadata
