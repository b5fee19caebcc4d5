# Sourced by the checks in this folder: moves to the checkout's root, and gives them the files of release 1.0.
# shellcheck shell=bash
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."
root=$PWD
release=b0ac92ef437854c109deaf7491c71a4b214161b9
work=$root/target/compatibility

fail() {
  echo "error: $*" >&2
  exit 1
}

git cat-file -e "$release^{commit}" 2>/dev/null ||
  fail "release 1.0 (commit $release) is not in this checkout's history. Use a git clone; if it is shallow, run: git fetch --unshallow"

# unpack FOLDER [PATH...] makes FOLDER a copy of the release, or of those paths in it.
unpack() {
  rm -rf "$1"
  mkdir -p "$1"
  git archive "$release" "${@:2}" | tar -x -C "$1"
}
