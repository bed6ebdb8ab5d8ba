#!/bin/sh
# Extracts the sized GDS with magic, and compares it with the powered netlist in netgen, down to each transistor.
# The exit status is zero only if they match. MAGIC and NETGEN may name the programs.
set -eu
if [ $# -lt 3 ]; then
    echo "usage: sh lvs.sh MAGICRC NETGEN_SETUP CELL_SPICE...   (the PDK's files; a macro's netlist may follow)" >&2
    exit 2
fi

absolute() {
    [ -f "$1" ] || { echo "$1 is not a file." >&2; exit 2; }
    case $1 in /*) printf '%s\n' "$1" ;; *) printf '%s\n' "$PWD/$1" ;; esac
}
magicrc=$(absolute "$1")
LVS_SETUP=$(absolute "$2")
shift 2
LVS_NETLISTS=$(for netlist in "$@"; do absolute "$netlist"; done)
export LVS_SETUP LVS_NETLISTS

work=$(dirname "$0")/work/lvs
rm -rf -- "$work"
mkdir -p -- "$work"
cd -- "$work"
"${MAGIC:-magic}" -dnull -noconsole -rcfile "$magicrc" ../../lvs_extract.tcl </dev/null >magic.log 2>&1 || true
if [ ! -s layout.spice ]; then
    echo "magic extracted nothing. See $PWD/magic.log." >&2
    exit 2
fi
"${NETGEN:-netgen}" -batch source ../../lvs_compare.tcl </dev/null >netgen.log 2>&1 || true

# netgen's own status is zero whatever it finds, and circuits with other widths still "match uniquely".
if ! grep -qs '^Final result' lvs.rpt; then
    echo "netgen did not finish. See $PWD/netgen.log." >&2
    exit 2
fi
if ! grep -q '^Final result: Circuits match uniquely\.' lvs.rpt || grep -q -i 'property errors' lvs.rpt; then
    echo "LVS fails. See $PWD/lvs.rpt." >&2
    exit 1
fi

# A cell with transistors in the layout and none in the netlists would be passed over as a black box.
awk '$1 == ".subckt" { cell = $2 } /^[XMRCD]/ { print cell }' layout.spice | sort -u >drawn.txt
unchecked=$(sed -n 's/.*cell \([^ ]*\) is a placeholder.*/\1/p' lvs.rpt | sort -u | comm -12 - drawn.txt)
if [ -n "$unchecked" ]; then
    printf 'LVS is incomplete. Give the SPICE of these cells too:\n%s\n' "$unchecked" >&2
    exit 2
fi
echo "LVS passes."
