#!/usr/bin/env bash
# Runs the example as three separate parties. Set RINGPSI if the binary is not on the PATH.
set -euo pipefail

ringpsi=${RINGPSI:-ringpsi}
example=$(dirname "$0")
folder=${1:?usage: ring.sh FOLDER}
parties=(bank telco retail)

mkdir -p "$folder"
substitutions=()
for party in "${parties[@]}"; do
    [[ -e $folder/$party.key ]] || "$ringpsi" keygen --out "$folder/$party.key" >/dev/null
    substitutions+=(-e "s/@$party@/$("$ringpsi" keygen --show "$folder/$party.key")/")
done

processes=()
for party in "${parties[@]}"; do
    cp "$example/$party.csv" "$folder/"
    sed "${substitutions[@]}" "$example/$party.toml" >"$folder/$party.toml"
    "$ringpsi" run --config "$folder/$party.toml" --connect-timeout 20 &
    processes+=($!)
done

status=0
for process in "${processes[@]}"; do
    wait "$process" || status=$?
done
exit "$status"
