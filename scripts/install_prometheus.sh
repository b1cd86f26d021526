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

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
mkdir -p lists/partial cache
apt=(apt-get -qq -o "Dir::State::Lists=$work/lists" -o "Dir::Cache=$work/cache"
    -o "APT::Sandbox::User=$(id -un)")
"${apt[@]}" update || true  # one unreachable source need not matter
"${apt[@]}" download prometheus
dpkg --extract prometheus_*.deb unpacked
if [[ ! -e unpacked/usr/bin/promtool ]]; then  # newer releases package it apart
    "${apt[@]}" download promtool
    dpkg --extract promtool_*.deb unpacked
fi
cp unpacked/usr/bin/{promtool,prometheus} "$target"
