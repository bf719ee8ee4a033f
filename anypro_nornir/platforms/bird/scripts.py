"""The shell scripts that the BIRD driver runs. Each is one step that a cut cannot split.

BIRD's timer reverts the daemon but not the file. So under a timer the old file goes straight
back, and the new text waits beside it until it is confirmed. However the timer ends, the file
and the daemon then agree, with nobody there to see to it.
"""

# Arguments: paths or globs. Prints the pattern, path and text of each file, each ended by a NUL.
FETCH = """
IFS=
for pattern; do
  for path in $pattern; do
    [ -f "$path" ] || continue
    printf '%s\\0%s\\0' "$pattern" "$path" && cat -- "$path" && printf '\\0' || exit
  done
done
"""

# Input: a whole configuration. Without the daemon's program here, the commit does the check.
PARSE = "command -v bird >/dev/null || exit 0; cat | bird -p -c /dev/stdin"

# Arguments: the control socket or nothing, then paths. Prints the time, theirs, and the status.
AGES = """
socket=$1; shift
status=$(birdc ${socket:+-s "$socket"} show status) || { echo "$status"; exit 1; }
date +%s.%N && stat -L -c %.3Y -- "$@" && echo "$status"
"""

# The scripts below take the control socket and the path of our file.
_PRELUDE = """
trap '' HUP PIPE
socket=$1
file=$(readlink -f -- "$2") || exit
spare=${file%/*}/.anypro
ask() { answer=$(birdc ${socket:+-s "$socket"} "$@" 2>&1); }
fail() { echo "$*"; exit 1; }
pending() { [ -s "$spare.until" ] && [ "$(date +%s)" -le "$(cat "$spare.until")" ]; }
forget() { rm -f "$spare.until" "$spare.pending"; }
"""
_LOCKED = (
    _PRELUDE
    + """
exec 9<"${file%/*}"
! command -v flock >/dev/null || flock -w 30 9 || fail "another change is under way"
"""
)

# Prints `pending`, and then the text that awaits confirmation; or nothing.
PENDING = _PRELUDE + '! pending || { echo pending; cat "$spare.pending"; }'

# More arguments: the SHA-256 of the present text and of the new one, and the timer or nothing.
# Input: the new text.
COMMIT = (
    _LOCKED
    + """
expire_in() { echo $(($(date +%s) + $1)) >"$spare.until"; }
digest() { sha256sum <"$1" | cut -d' ' -f1; }
! pending || fail "an earlier commit is waiting to be confirmed"
[ "$(digest "$file")" = "$3" ] || fail "$file has changed since the candidate was loaded"
forget
trap 'rm -f "$spare.new" "$spare.old"' EXIT
cp -p "$file" "$spare.old" && cp -p "$file" "$spare.new" && cat >"$spare.new" || exit
[ "$(digest "$spare.new")" = "$4" ] || fail "the new text did not arrive whole"
[ -z "$5" ] || { cp -p "$spare.new" "$spare.pending" && expire_in "$5"; } || { forget; exit 1; }
sync "$spare.new" "$spare.old"
mv -f "$spare.new" "$file" || { forget; exit 1; }
ask configure ${5:+timeout "$5"}
case $answer in
  *Reconfigured* | *"in progress"*)
    [ -z "$5" ] || { mv -f "$spare.old" "$file" && expire_in "$5"; } ;;
  *) mv -f "$spare.old" "$file"; forget; fail "$answer" ;;
esac
"""
)

CONFIRM = (
    _LOCKED
    + """
pending || { forget; fail "no commit is waiting; if there was one, its timer has reverted it"; }
ask configure confirm
case $answer in
  *confirmed*) sync "$spare.pending"; mv -f "$spare.pending" "$file" && forget ;;
  *"Nothing to do"*) forget; fail "the commit was reverted, by its timer or by a reload" ;;
  *) fail "$answer" ;;
esac
"""
)

# Not `configure undo`: after somebody else's reload, that would bring our change back.
REVERT = (
    _LOCKED
    + """
ask configure
case $answer in *Reconfigured* | *"in progress"*) forget ;; *) fail "$answer" ;; esac
"""
)
