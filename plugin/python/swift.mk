# Each daemon has packaging/NAME.in, packaging/NAME.service.in, packaging/NAME@.service.in and
# docs/man/NAME.1.
SWIFT_DAEMONS = rmec-object-reconstructor rmec-object-scrubber

EXTRA_DIST += %D%/rmec/swift

if WITH_PYTHON
pyswiftdir = $(pypackagedir)/swift

install-exec-local:
	for folder in $$(cd $(srcdir)/%D%/rmec/swift && find . -name __init__.py | xargs dirname); do \
	    $(MKDIR_P) '$(DESTDIR)$(pyswiftdir)'/$$folder && \
	    $(INSTALL_DATA) $(srcdir)/%D%/rmec/swift/$$folder/*.py \
	        '$(DESTDIR)$(pyswiftdir)'/$$folder || exit; \
	done
	$(MKDIR_P) '$(DESTDIR)$(bindir)' '$(DESTDIR)$(systemdunitdir)' '$(DESTDIR)$(mandir)/man1'
	fill() { $(SUBSTITUTE) $(srcdir)/%D%/packaging/$$1.in > "$$2/$$1" && chmod $$3 "$$2/$$1"; }; \
	for daemon in $(SWIFT_DAEMONS); do \
	    fill $$daemon '$(DESTDIR)$(bindir)' 755 && \
	    fill $$daemon.service '$(DESTDIR)$(systemdunitdir)' 644 && \
	    fill $$daemon@.service '$(DESTDIR)$(systemdunitdir)' 644 && \
	    $(INSTALL_DATA) $(srcdir)/docs/man/$$daemon.1 '$(DESTDIR)$(mandir)/man1' || exit; \
	done

uninstall-hook:
	rm -rf '$(DESTDIR)$(pyswiftdir)'
	for daemon in $(SWIFT_DAEMONS); do \
	    rm -f '$(DESTDIR)$(bindir)'/$$daemon '$(DESTDIR)$(mandir)'/man1/$$daemon.1 \
	        '$(DESTDIR)$(systemdunitdir)'/$$daemon.service \
	        '$(DESTDIR)$(systemdunitdir)'/$$daemon@.service; \
	done
endif
