EXTRA_DIST += %D%/extension/extension.map %D%/packaging

DIST_INFO = $(DESTDIR)$(pythondir)/rmec-$(VERSION).dist-info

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
	%D%/extension/data.c %D%/extension/data.h %D%/extension/helper.c \
	%D%/extension/helper.h %D%/extension/metadata.c %D%/extension/metadata.h \
	%D%/extension/module.c
_rmec_abi3_la_CPPFLAGS = $(AM_CPPFLAGS) -isystem $(PYTHON_INCLUDE)
_rmec_abi3_la_LIBADD = libcore.la
_rmec_abi3_la_LDFLAGS = -module -avoid-version \
	-Wl,--version-script=$(srcdir)/%D%/extension/extension.map

install-python-metadata:
	$(MKDIR_P) '$(DIST_INFO)'
	for file in METADATA entry_points.txt; do \
	    $(SUBSTITUTE) $(srcdir)/%D%/packaging/$$file.in > '$(DIST_INFO)'/$$file && \
	    chmod 644 '$(DIST_INFO)'/$$file || exit; \
	done

install-data-hook:
	rm -f '$(DESTDIR)$(pypackagedir)/_rmec.abi3.la'

uninstall-python-metadata:
	rm -rf '$(DIST_INFO)' '$(DESTDIR)$(pypackagedir)/_rmec.abi3.so' \
	    '$(DESTDIR)$(pypackagedir)/__pycache__'
	rm -f '$(DESTDIR)$(pythondir)'/__pycache__/_rmec_hook.*
else
install-python-metadata uninstall-python-metadata:
endif

.PHONY: install-python-metadata uninstall-python-metadata
