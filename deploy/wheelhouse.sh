#!/bin/sh
# Fills a folder with all that install.sh needs. Run it where pip can reach an index, with the
# Python version, processor and C library of the machine that will run the gateway.
set -eu
[ $# -eq 1 ] || { echo "usage: [PYTHON=python3] [EXTRAS=mqtt,notify,fmi] $0 FOLDER" >&2; exit 2; }
python=${PYTHON:-python3}
extras=${EXTRAS:-mqtt,notify}
source=$(cd "$(dirname "$0")/.." && pwd)
if [ -d "$1" ] && [ ! -e "$1/built-for" ] && [ -n "$(ls -A "$1")" ]; then
    echo "error: $1 holds other files; name a new folder, or an earlier wheelhouse" >&2
    exit 2
fi
mkdir -p "$1"
cd "$1"

rm -f SHA256SUMS ./*.whl
"$python" -c 'import sys, sysconfig; print(sys.implementation.cache_tag, sysconfig.get_platform())' \
    >built-for
cp "$source/deploy/install.sh" "$source/deploy/hilgw.service" .
tools=$(mktemp -d)
trap 'rm -rf "$tools"' EXIT
"$python" -m venv "$tools"
"$tools/bin/python" -m pip wheel --quiet --disable-pip-version-check --wheel-dir . \
    --constraint "$source/constraints.txt" "${source}[${extras}]"
sha256sum -- built-for install.sh hilgw.service *.whl >SHA256SUMS
echo "Copy $PWD to the gateway's machine, and run its install.sh there."
