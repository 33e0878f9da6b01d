AC_PREREQ([2.69])
AC_INIT([rmec], [1.3.0])
AC_CONFIG_SRCDIR([include/rmec.h])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_MACRO_DIR([build-aux/m4])
AM_INIT_AUTOMAKE([foreign subdir-objects tar-ustar -Wall -Wno-portability])
AM_SILENT_RULES([yes])

AC_PROG_CC
AM_PROG_AR
LT_INIT([disable-static pic-only])
AC_SYS_LARGEFILE
PKG_PROG_PKG_CONFIG
PKG_INSTALLDIR

AC_CHECK_HEADER([zlib.h], [], [AC_MSG_ERROR([zlib is missing (Debian: zlib1g-dev)])])
AC_CHECK_LIB([z], [crc32_z], [:], [AC_MSG_ERROR([zlib 1.2.9 or later is missing])])

AC_ARG_WITH([libdeflate], [AS_HELP_STRING([--without-libdeflate], [use zlib's slower CRC-32])])
AS_IF([test "$with_libdeflate" != no], [
    AC_CHECK_HEADER([libdeflate.h], [AC_CHECK_LIB([deflate], [libdeflate_crc32],
        [AC_DEFINE([HAVE_LIBDEFLATE]) DEFLATE_LIBS=-ldeflate])])])
AC_SUBST([DEFLATE_LIBS])

# RMEC_PART(NAME, WHAT, TEST, NEEDS): an optional part, which is built if TEST leaves found=yes.
AC_DEFUN([RMEC_PART], [
    AC_ARG_ENABLE([$1], [AS_HELP_STRING([--disable-$1], [do not build $2])], [], [enable_$1=auto])
    found=no
    AS_IF([test "$enable_$1" != no], [$3])
    AS_IF([test "$enable_$1$found" = yesno], [AC_MSG_ERROR([cannot build $2 without $4])])
    enable_$1=$found
    AM_CONDITIONAL(m4_toupper([WITH_$1]), [test "$found" = yes])
])

# Debian ships no .pc file for liberasurecode, whose headers expect their own folder on the path.
AC_ARG_VAR([ERASURECODE_CFLAGS], [compiler flags for liberasurecode's headers])
AC_ARG_VAR([ERASURECODE_LIBS], [linker flags for liberasurecode])
RMEC_PART([backend], [the liberasurecode backend], [
    AS_IF([test -z "$ERASURECODE_CFLAGS"], [
        header=`echo '#include <liberasurecode/erasurecode_version.h>' |
            $CC $CPPFLAGS -E - 2>/dev/null | sed -n 's|^# .* "\(.*\)/erasurecode_version.h".*|\1|p' | sed 1q`
        ERASURECODE_CFLAGS=${header:+-isystem $header}])
    : ${ERASURECODE_LIBS:=-lerasurecode}
    saved_CPPFLAGS=$CPPFLAGS
    CPPFLAGS="$ERASURECODE_CFLAGS $CPPFLAGS"
    AC_CHECK_HEADER([erasurecode_backend.h], [found=yes])
    AC_CHECK_MEMBER([struct ec_backend_op_stubs.is_systematic], [new_table=1], [new_table=0],
                    [#include <erasurecode_backend.h>])
    AC_DEFINE_UNQUOTED([HAVE_NEW_OP_TABLE], [$new_table])
    CPPFLAGS=$saved_CPPFLAGS
], [liberasurecode-dev])

AC_ARG_VAR([PYTHON], [the Python to build for; by default the first that has PyECLib])
AC_ARG_VAR([pythondir], [where the Python package goes])
RMEC_PART([python], [the Python package], [
    AS_IF([test -z "$PYTHON"], [
        PYTHON=python3
        for candidate in python3 /usr/bin/python3; do
            AS_IF([$candidate -c 'import pyeclib' 2>/dev/null], [PYTHON=$candidate; break])
        done])
    AC_MSG_CHECKING([for Python 3.9 or later, with its headers])
    PYTHON_INCLUDE=`$PYTHON -c 'import sys, sysconfig
if sys.version_info >= (3, 9): print(sysconfig.get_path("include"))' 2>/dev/null`
    AS_IF([test -f "$PYTHON_INCLUDE/Python.h"], [
        found=yes
        PYTHON=`$PYTHON -c 'import sys; print(sys.executable)'`
        PYTHON_VERSION=`$PYTHON -c 'import sys; print(*sys.version_info@<:@:2@:>@, sep=".")'`
        # A folder that this Python reads rmec.pth from, if the prefix has one.
        AS_IF([test "$prefix" = NONE], [python_prefix=$ac_default_prefix], [python_prefix=$prefix])
        site=`$PYTHON -c 'import site, sys
base = sys.argv.pop().rstrip("/")
print(next((p.removeprefix(base) for p in site.getsitepackages() if p.startswith(base + "/lib")), ""))' "$python_prefix"`
        : ${pythondir:='${prefix}'${site:-/lib/python$PYTHON_VERSION/site-packages}}
        AC_MSG_RESULT([$PYTHON])], [AC_MSG_RESULT([no])])
], [Python 3.9 or later and its headers])
AC_SUBST([PYTHON_INCLUDE])
AC_SUBST([PYTHON_VERSION])

RMEC_PART([tests], [the tests], [found=yes
AC_CHECK_HEADERS([cmocka.h simde/hedley.h], [], [found=no], [
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
])], [libcmocka-dev and libsimde-dev])

RMEC_PART([bench], [the benchmark], [
    found=$enable_backend
    saved_CPPFLAGS=$CPPFLAGS
    JERASURE_CFLAGS="-isystem /usr/include/jerasure"
    CPPFLAGS="$JERASURE_CFLAGS $CPPFLAGS"
    AC_CHECK_HEADERS([isa-l/erasure_code.h jerasure.h], [], [found=no])
    CPPFLAGS=$saved_CPPFLAGS
], [liberasurecode-dev, libisal-dev and libjerasure-dev])
AC_SUBST([JERASURE_CFLAGS])

RMEC_PART([spindle], [the simulated hard disk], [
    AC_CHECK_HEADER([fuse3/fuse_opt.h], [AC_CHECK_LIB([fuse3], [fuse_session_mount], [found=yes])])
], [libfuse3-dev])

AC_ARG_WITH([systemd-unit-dir],
    [AS_HELP_STRING([--with-systemd-unit-dir=DIR], [@<:@PREFIX/lib/systemd/system@:>@])],
    [systemdunitdir=$withval], [systemdunitdir='${prefix}/lib/systemd/system'])
AC_SUBST([systemdunitdir])

AC_CONFIG_FILES([Makefile])
AC_CONFIG_FILES([in-stage:tools/in-stage.in], [chmod +x in-stage])
AC_OUTPUT

AC_MSG_NOTICE([besides librmec and the command:
    liberasurecode backend  $enable_backend
    Python package          $enable_python
    tests                   $enable_tests
    benchmark               $enable_bench
    simulated hard disk     $enable_spindle])
