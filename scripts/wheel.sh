#!/usr/bin/env bash
# Builds a wheel for Python 3.10 and later on any Linux of this CPU family with glibc 2.17 or later.
# Needs Rust and Python; installs maturin and Zig, whose linker can aim at an older glibc.
set -euo pipefail
cd "$(dirname "$0")/.."

if (($# > 0)); then
    echo "usage: scripts/wheel.sh    (writes to target/wheels)"
    [[ $1 == --help ]]
    exit
fi

tools=$PWD/target/wheel-tools
python3 -m venv "$tools"
"$tools/bin/pip" install --quiet --disable-pip-version-check 'maturin[zig]==1.16.0'
PATH=$tools/bin:$PATH maturin build --release --zig --compatibility manylinux2014 --out target/wheels
