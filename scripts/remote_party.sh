#!/bin/sh
# Runs one party on its host, for launch.py, which sends this text as the ssh command.
#
# Arguments: FOLDER KEY_PATH REPORT_MARK COMMAND...
# Standard input: the node file and the key (or nothing), a line of base64 each. The party is
# stopped when standard input closes, so it cannot outlive the launcher or the connection.
# The report follows the log on standard error, after a line that holds REPORT_MARK.

folder=$1 key_path=$2 report_mark=$3
shift 3
stop_grace_tenths=30

umask 077
trap '' HUP PIPE
mkdir -p -- "$folder" && cd -- "$folder" || exit 2
read -r node_text && read -r key_text || exit 2

# Paths in a node file are relative to that file, so it has to lie in the folder itself.
node=$(mktemp ./.launch-XXXXXX) || exit 2
report=$node.json
sent_key=
trap 'rm -f -- "$node" "$report" ${sent_key:+"$sent_key"}' EXIT
printf %s "$node_text" | base64 -d >"$node" || exit 2
if [ -n "$key_text" ] && [ ! -e "$key_path" ]; then
    sent_key=$key_path
    printf %s "$key_text" | base64 -d >"$key_path" || exit 2
fi

"$@" --config "$node" --report "$report" </dev/null &
party=$!

# A background job's standard input is /dev/null unless it is passed on explicitly.
exec 3<&0
(
    read -r _ <&3
    kill -TERM "$party"
    while [ $((stop_grace_tenths -= 1)) -ge 0 ]; do sleep 0.1; done
    kill -KILL "$party"
) >/dev/null 2>&1 &
watcher=$!

wait "$party"
status=$?
kill "$watcher" 2>/dev/null
if [ -s "$report" ]; then
    printf '%s\n' "$report_mark" >&2
    cat "$report" >&2
fi
exit "$status"
