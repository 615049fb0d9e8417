#!/bin/sh
# Installs the real servers of `make interop` on a Debian-like machine, and prints the folder that holds them.
set -eu
source=$(cd "$(dirname "$0")" && pwd)
target=${XDG_CACHE_HOME:-$HOME/.cache}/terraform-provider-authtoken/interop

missing=
command -v keystone-manage >/dev/null || missing="$missing python3-keystone"
command -v npm >/dev/null || missing="$missing nodejs npm"
# shellcheck disable=SC2086 # It is a list of words.
sh "$source/../apt-install.sh" $missing >&2

mkdir -p "$target"
if ! cmp -s "$source/package-lock.json" "$target/installed.json"; then
  echo "Installing Node-RED and oidc-provider in $target." >&2
  cp "$source/package.json" "$source/package-lock.json" "$target"
  (cd "$target" && npm ci --ignore-scripts --no-audit --no-fund --no-update-notifier >&2)
  cp "$source/package-lock.json" "$target/installed.json"
fi
cp "$source/oidc-provider.mjs" "$target"
go build -C "$source/vcsim" -o "$target/" .
echo "$target"
