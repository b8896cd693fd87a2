#!/usr/bin/env bash
# Forms a ring of three through the real relay on loopback, from three empty folders, and runs it.
# Prints the leader's result. Needs the relay's `twist` on the PATH, and the binary in RINGPSI.
set -euo pipefail
cd "$(dirname "$0")/.."

binary=$(realpath "${RINGPSI:?name a built ringpsi}")
example=$PWD/config
guests=(telco retail)
# Only a hang takes this long.
limit=60

scratch=$(mktemp -d)
clean_up() {
    jobs -p | xargs --no-run-if-empty kill 2>/dev/null || true
    rm -rf "$scratch"
}
trap clean_up EXIT
cd "$scratch"

# Waits until a file has a line that matches a pattern, and prints the pattern's group.
await() {
    local file=$1 pattern=$2
    until grep --quiet --no-messages "$pattern" "$file"; do
        if ((SECONDS > limit)); then
            echo "error: $file never showed '$pattern'" >&2
            return 1
        fi
        sleep 0.1
    done
    sed -n "s/$pattern/\1/p" "$file"
}

# Starts a command in a party's folder. Its output goes to PARTY.out.
start() {
    local party=$1
    shift
    mkdir -p "$party"
    env --chdir "$party" timeout "$limit" "$binary" "$@" >"$party.out" &
    started+=($!)
}

# Fails unless all that were started succeed.
finish() {
    for process in "${started[@]}"; do
        wait "$process"
    done
    started=()
}

twist --log-format text transitrelay --port tcp:0:interface=127.0.0.1 >relay.log &
port=$(await relay.log '.* starting on \([0-9]*\)$')

start bank invite --relay "127.0.0.1:$port" --key email bank "${guests[@]}"
for guest in "${guests[@]}"; do
    code=$(await bank.out "^$guest \(.*\)")
    start "$guest" join --yes "$code"
done
finish

ring_code=$(tail -n 1 bank.out | grep '^ring code: ')
for guest in "${guests[@]}"; do
    diff <(echo "$ring_code") <(tail -n 1 "$guest.out")
done

for party in bank "${guests[@]}"; do
    start "$party" run --config "$party.toml" --input "$example/$party.csv"
done
finish
cat bank.out
