#!/usr/bin/env bash
# Puts prometheus and promtool in the folder given, for the tests. It needs no root: they come
# from the PATH, or else are unpacked from the system's Debian or Ubuntu packages.
set -euo pipefail
target=$(cd "$1" && pwd)

if command -v prometheus >/dev/null && command -v promtool >/dev/null; then
    ln -sf "$(command -v prometheus)" "$(command -v promtool)" "$target"
    exit
fi
if ! command -v apt-get >/dev/null; then
    echo "Prometheus is not installed, so its tests will be skipped." >&2
    exit
fi

source "$(dirname "$0")/private_apt.sh"
"${apt[@]}" download prometheus
dpkg --extract prometheus_*.deb unpacked
if [[ ! -e unpacked/usr/bin/promtool ]]; then  # newer releases package it apart
    "${apt[@]}" download promtool
    dpkg --extract promtool_*.deb unpacked
fi
cp unpacked/usr/bin/{promtool,prometheus} "$target"
