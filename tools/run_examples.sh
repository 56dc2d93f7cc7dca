#!/usr/bin/env bash
# Install soilens into an empty environment, and run and report every example there.
#
#     tools/run_examples.sh WHEEL_OR_GIT_URL
set -euo pipefail
unset PYTHONPATH

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
"${PYTHON:-python3}" -m venv environment
environment/bin/pip install --quiet "$1"

for name in $(environment/bin/python -c 'import soilens; print(*soilens.list_examples())'); do
    echo "== $name"
    environment/bin/soilens example "$name"
    environment/bin/soilens run "$name.toml" -o "$name.zarr"
    environment/bin/soilens report "$name.zarr"
    rm -r "$name.zarr"
done
echo "Every example ran."
