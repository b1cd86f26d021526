#!/usr/bin/env bash
# Puts chromium in the folder given, for the page's tests. It needs no root: it comes from the
# PATH, or else is unpacked from Debian's packages with the libraries that the system lacks.
set -euo pipefail
target=$(cd "$1" && pwd)

for name in chromium chromium-browser google-chrome; do
    if found=$(command -v "$name"); then
        ln -sf "$found" "$target/chromium"
        exit
    fi
done
if ! grep -qsx ID=debian /etc/os-release; then
    echo "Chromium is not installed, so the page's tests will be skipped." >&2
    exit
fi

source "$(dirname "$0")/private_apt.sh"
root=$target/../chromium
packages=(chromium fonts-dejavu-core)
mapfile -t lacking < <("${apt[@]}" --simulate --no-install-recommends install "${packages[@]}" |
    awk '$1 == "Inst" {print $2}')
"${apt[@]}" download "${packages[@]}" "${lacking[@]}"
mkdir -p "$root"
printf '%s\0' ./*.deb | xargs -0 -P 2 -I {} dpkg --extract {} "$root"

echo "<fontconfig><dir>$root/usr/share/fonts</dir><cachedir>$root/cache</cachedir></fontconfig>" \
    >"$root/fonts.conf"
libraries=$(find "$root" -name 'lib*.so*' -printf '%h\n' | sort -u | paste -sd:)
cat >"$target/chromium" <<SCRIPT
#!/bin/sh
FONTCONFIG_FILE="$root/fonts.conf" LD_LIBRARY_PATH="$libraries" exec "$root/usr/lib/chromium/chromium" "\$@"
SCRIPT
chmod +x "$target/chromium"
