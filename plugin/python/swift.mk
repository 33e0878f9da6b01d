# Each program has packaging/NAME.in and docs/man/NAME.1. A daemon also has
# packaging/NAME.service.in and packaging/NAME@.service.in.
SWIFT_DAEMONS = rmec-object-reconstructor rmec-object-scrubber
SWIFT_COMMANDS = $(SWIFT_DAEMONS) rmec-swift-refill rmec-swift-status

EXTRA_DIST += %D%/rmec/swift

if WITH_PYTHON
pyswiftdir = $(pypackagedir)/swift
alertsdir = $(datadir)/rmec
dist_alerts_DATA = %D%/packaging/rmec-swift-alerts.yml

install-exec-local:
	for folder in $$(cd $(srcdir)/%D%/rmec/swift && find . -name __init__.py | xargs dirname); do \
	    $(MKDIR_P) '$(DESTDIR)$(pyswiftdir)'/$$folder && \
	    $(INSTALL_DATA) $(srcdir)/%D%/rmec/swift/$$folder/*.py \
	        '$(DESTDIR)$(pyswiftdir)'/$$folder || exit; \
	done
	$(MKDIR_P) '$(DESTDIR)$(bindir)' '$(DESTDIR)$(systemdunitdir)' '$(DESTDIR)$(mandir)/man1'
	fill() { $(SUBSTITUTE) $(srcdir)/%D%/packaging/$$1.in > "$$2/$$1" && chmod $$3 "$$2/$$1"; }; \
	for program in $(SWIFT_COMMANDS); do \
	    fill $$program '$(DESTDIR)$(bindir)' 755 && \
	    $(INSTALL_DATA) $(srcdir)/docs/man/$$program.1 '$(DESTDIR)$(mandir)/man1' || exit; \
	done; \
	for daemon in $(SWIFT_DAEMONS); do \
	    fill $$daemon.service '$(DESTDIR)$(systemdunitdir)' 644 && \
	    fill $$daemon@.service '$(DESTDIR)$(systemdunitdir)' 644 || exit; \
	done

uninstall-hook:
	rm -rf '$(DESTDIR)$(pyswiftdir)'
	for program in $(SWIFT_COMMANDS); do \
	    rm -f '$(DESTDIR)$(bindir)'/$$program '$(DESTDIR)$(mandir)'/man1/$$program.1; \
	done
	for daemon in $(SWIFT_DAEMONS); do \
	    rm -f '$(DESTDIR)$(systemdunitdir)'/$$daemon.service \
	        '$(DESTDIR)$(systemdunitdir)'/$$daemon@.service; \
	done
endif
