#!/bin/sh
# Installs or upgrades Ictalink's device program, without a network: sudo sh install.sh
#
# This script checks the kit and the board. The install itself is ictalink/provisioning/installer
# in Ictalink's wheel, which is a zip file.
set -eu

machine=@MACHINE@
pythons=@PYTHONS@
systems=@SYSTEMS@
wheel=@WHEEL@

usage() {
    cat <<'END'
usage: sudo sh install.sh [--forget-key] [--drop-options] [--python PATH] [--root DIR [--service]]

  --forget-key    drop the trusted key of an earlier install, if this kit has none
  --drop-options  go on though this kit lacks the board's --amplifier, --alerts or --record
  --python PATH   the Python to install for (default: the system's python3)
  --root DIR      install under DIR, and leave users and systemd alone
  --service       with --root: call useradd, systemctl and the like all the same (for mocks)
END
}

fail() {
    printf 'error: %s\n%s\n' "$1" "$2" >&2
    exit 2
}

python=python3 root=/ service='' forget='' drop=''
[ ! -x /usr/bin/python3 ] || python=/usr/bin/python3
while [ $# -gt 0 ]; do
    case $1 in
    --python | --root)
        [ -n "${2-}" ] || fail "$1 needs a value." "See: sh install.sh --help"
        if [ "$1" = --root ]; then root=$2; else python=$2; fi
        shift
        ;;
    --service) service=yes ;;
    --forget-key) forget=yes ;;
    --drop-options) drop=yes ;;
    -h | --help) usage && exit ;;
    *) fail "there is no option $1." "See: sh install.sh --help" ;;
    esac
    shift
done

kit=$(CDPATH='' cd -- "$(dirname -- "$0")" && pwd)
damage=$(cd "$kit" && sha256sum --check --strict --quiet SHA256SUMS 2>&1) ||
    fail "the kit is damaged or incomplete:
$damage" "Copy the whole folder to the board again."

# Ask Python, not uname: a 32-bit system often runs on a 64-bit kernel.
found=$("$python" -I -c 'import platform, struct, sys
print(platform.machine(), struct.calcsize("P") * 8, "%d.%d" % sys.version_info[:2])') ||
    fail "$python does not run." "Install python3, or name a Python with --python."
case $found in
*" 32 "*)
    fail "this system is 32-bit, and the package index has no numpy wheel for it." \
        "Write a 64-bit system to the card: $systems."
    ;;
"$machine "*) ;;
*)
    fail "this kit is for $machine, and this machine is ${found%% *}." \
        "Copy the kit to the board, and run it there."
    ;;
esac
case " $pythons " in
*" ${found##* } "*) ;;
*)
    fail "$python is Python ${found##* }, and this kit is for $systems." \
        "Build the kit without --system, install one of those systems, or use --python."
    ;;
esac

exec "$python" -I -B -c 'import sys
sys.path.insert(0, sys.argv.pop(1))
from ictalink.provisioning.installer.main import main
sys.exit(main())' "$kit/wheels/$wheel" "--kit=$kit" "--root=$root" \
    ${service:+--service} ${forget:+--forget-key} ${drop:+--drop-options}
