#!/bin/sh
# Install what is missing, and nothing else. The Makefile calls this.
#   setup.sh ngspice   the simulator and its shared library
#   setup.sh venv      an empty .venv, from $PYTHON or else the first Python of 3.11 or later
#   setup.sh judges    the outside tools that some tests compare with; never fails
#   setup.sh pdks      the PDK that some tests read; never fails
# Tests skip without the last two. With CI=true and ../shared, such a skip is a failure.
set -eu
cd "$(dirname "$0")/.."

say() { printf 'setup: %s\n' "$*" >&2; }
die() { say "$@"; exit 1; }
have() { command -v "$1" >/dev/null 2>&1; }

manager=
for candidate in apt-get dnf pacman zypper brew; do
    if have "$candidate"; then manager=$candidate; break; fi
done
refreshed=

as_root() {
    if [ "$(id -u)" -eq 0 ]; then
        "$@"
    elif have sudo; then
        sudo "$@"
    else
        say "there is no sudo here. As root, run: $*"
        return 1
    fi
}

# The packages that provide $1 under this package manager. $version is Python's, such as 3.11.
packages() {
    case $manager:$1 in
        apt-get:libngspice | zypper:libngspice) echo libngspice0 ;;
        pacman:libngspice) echo ngspice ;;
        apt-get:venv) echo "python$version-venv" ;;
        dnf:venv) echo "python$version" ;;
        pacman:venv) echo python ;;
        zypper:venv) echo "python3${version#3.}-base" ;;
        brew:venv) echo "python@$version" ;;
        apt-get:tkinter) echo "python$version-tk" ;;
        dnf:tkinter) echo "python$version-tkinter" ;;
        pacman:tkinter) echo tk ;;
        zypper:tkinter) echo "python3${version#3.}-tk" ;;
        brew:tkinter) echo "python-tk@$version" ;;
        brew:iverilog) echo icarus-verilog ;;
        *:sta) echo opensta ;;
        *) echo "$1" ;;
    esac
}

install_package() {
    if [ -z "$manager" ]; then
        say "$1 is missing, and so is a package manager that this script knows (apt, dnf, pacman, zypper, brew)."
        return 1
    fi
    package=$(packages "$1")
    say "installing $package with $manager"
    case $manager in
        apt-get)
            # One unreachable source fails the update, though the others may have the package.
            [ -n "$refreshed" ] || as_root apt-get update -qq || true
            refreshed=yes
            as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$package"
            ;;
        dnf) as_root dnf install -y "$package" ;;
        pacman) as_root pacman -S --needed --noconfirm "$package" ;;
        zypper) as_root zypper --non-interactive install "$package" ;;
        brew) brew install "$package" ;;
    esac
}

have_libngspice() {
    [ ! -f "${NGSPICE_LIBRARY_PATH:-}" ] || return 0
    if PATH=$PATH:/sbin:/usr/sbin ldconfig -p 2>/dev/null | grep -q libngspice; then return 0; fi
    # Homebrew, conda and builds from source keep the library beside the program's folder.
    for library in "$(dirname "$(command -v ngspice)")"/../lib*/libngspice.*; do
        [ ! -e "$library" ] || return 0
    done
    return 1
}

set_up_ngspice() {
    have ngspice || install_package ngspice || die "install ngspice, then run make again."
    have_libngspice || install_package libngspice || die "install ngspice's shared library, then run make again."
}

is_recent() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; }
can_import() { "$python" -c "import $1" 2>/dev/null; }

find_python() {
    if [ -n "${PYTHON:-}" ]; then set -- "$PYTHON"; else set -- python3 python3.13 python3.12 python3.11 python; fi
    for python in "$@"; do
        if is_recent "$python"; then return 0; fi
    done
    found=$("$1" --version 2>/dev/null) || found="not found"
    die "charlib needs Python 3.11 or later, but $1 is $found. Install one, then run: make PYTHON=/path/to/python"
}

set_up_venv() {
    if is_recent .venv/bin/python; then python=.venv/bin/python; else find_python; fi
    version=$("$python" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
    if ! can_import tkinter; then
        install_package tkinter || true
        can_import tkinter || die "$python has no tkinter, which reads SDC files. Add it, or set PYTHON to another."
    fi
    if [ "$python" = .venv/bin/python ] && can_import pip; then return 0; fi
    can_import ensurepip || install_package venv || die "install Python's venv and ensurepip, then run make again."
    if [ "$python" = .venv/bin/python ]; then "$python" -m ensurepip; else "$python" -m venv --clear .venv; fi
}

set_up_judges() {
    for tool in yosys sta iverilog magic git chromium; do
        have "$tool" || install_package "$tool" || say "going on without $(packages "$tool"): its tests will not run."
    done
}

set_up_pdks() {
    .venv/bin/charlib pdk install sky130 || say "going on without sky130: its tests will not run."
}

case ${1:-} in
    ngspice | venv | judges | pdks) "set_up_$1" ;;
    *) die "usage: $0 ngspice|venv|judges|pdks" ;;
esac
