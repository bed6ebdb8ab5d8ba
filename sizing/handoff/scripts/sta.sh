#!/bin/sh
# Repeats the sign-off with OpenSTA, before sizing against after, in every corner. It also writes sdf/ and lib/, if
# the design's wires still hold. The exit status is 1 if a check is harmed, and 2 if the design could not be timed.
# STA may name the program, and CORNERS may list the corners to time, as globs.
set -eu
STA=$(command -v "${STA:-sta}") || { echo "OpenSTA is not on the path. Set STA." >&2; exit 2; }
case $STA in /*) ;; *) STA=$PWD/$STA ;; esac
export STA

cd -- "$(dirname -- "$0")/.."
mkdir -p signoff/work
# The status comes by a file, since an old OpenSTA always exits with zero.
echo 2 >signoff/work/status
"$STA" -no_splash -no_init -exit signoff/sta_compare.tcl </dev/null || true
exit "$(cat signoff/work/status)"
