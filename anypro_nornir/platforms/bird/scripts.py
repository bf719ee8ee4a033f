"""The shell scripts that the BIRD driver runs. Each is one step that a cut cannot split.

BIRD's timer reverts the daemon but not the files. So under a timer the old files go straight
back, and each new text waits beside its file until it is confirmed. However the timer ends, the
files and the daemon then agree, with nobody there to see to it.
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

# The scripts below take the control socket and the folder for our notes. `.anypro.files` there
# lists the files of a commit. Beside each are its `.old` and `.new` texts, if it has one.
_PRELUDE = """
trap '' HUP PIPE
socket=$1
notes=$2/.anypro
ask() { answer=$(birdc ${socket:+-s "$socket"} "$@" 2>&1); }
fail() { echo "$*"; exit 1; }
pending() { [ -s "$notes.until" ] && [ "$(date +%s)" -le "$(cat "$notes.until")" ]; }
locate() { file=$(readlink -f -- "$path") && spare=${file%/*}/.anypro.${file##*/}; }
each() {
  [ -f "$notes.files" ] || return
  while IFS= read -r path; do locate && "$@" || return; done <"$notes.files"
}
place() {
  [ -e "$spare.$1" ] || { rm -f -- "$file"; return; }
  cp -p "$spare.$1" "$spare.next" && sync "$spare.next" && mv -f "$spare.next" "$file"
}
digest() { [ ! -e "$1" ] || sha256sum <"$1" | cut -d' ' -f1; }
tidy() { rm -f "$spare.old" "$spare.new" "$spare.next"; }
forget() { each tidy; rm -f "$notes.until" "$notes.files" "$notes.pending"; }
"""
_LOCKED = (
    _PRELUDE
    + """
exec 9<"$2"
! command -v flock >/dev/null || flock -w 30 9 || fail "another change is under way"
"""
)

# If a commit awaits confirmation, prints `pending`; then each file's path, `new` or `gone`, and
# its text. Each is ended by a NUL.
PENDING = (
    _PRELUDE
    + """
report() {
  [ -e "$spare.new" ] || { printf '%s\\0gone\\0\\0' "$path"; return; }
  printf '%s\\0new\\0' "$path" && cat "$spare.new" && printf '\\0'
}
! pending || { printf 'pending\\0'; each report; :; }
"""
)

# More arguments: the timer or nothing; the main file, whose owner and mode a new file gets; and
# for each file its path, the SHA-256 of its present text, that of the new one, and the new one's
# size. Nothing stands for a file that BIRD does not read. Input: the new texts.
COMMIT = (
    _LOCKED
    + """
timer=$3 main=$4; shift 4
texts=$(cat; echo .) offset=1
expire() { [ -z "$timer" ] || echo $(($(date +%s) + timer)) >"$notes.until"; }
rights() { stat -c %g:%a -- "$1"; }
replaceable() { [ -w "$file" ] && [ "$(rights "$file")" = "$(rights "$spare.old")" ]; }
give_up() { forget; fail "$*"; }
unwritable() { give_up "cannot write in the folder of $path; it may need sudo"; }
put_back() { each place old || fail "$* (and the old files are not all back)"; give_up "$*"; }
! pending || fail "an earlier commit is waiting to be confirmed"
forget
while [ $# -gt 0 ]; do
  path=$1 model=$main
  locate && printf '%s\\n' "$path" >>"$notes.files" && tidy || unwritable
  [ -z "$2" ] || [ "$(digest "$file")" = "$2" ] ||
    give_up "$file has changed since the candidate was loaded"
  if [ -e "$file" ]; then
    model=$file
    cp -p "$file" "$spare.old" || unwritable
    case $path in *anypro.conf) ;; *) replaceable || give_up "$file needs sudo to write" ;; esac
  fi
  if [ -n "$3" ]; then
    cp -p "$model" "$spare.new" &&
      printf %s "$texts" | tail -c +$offset 2>/dev/null | head -c "$4" >"$spare.new" &&
      [ "$(digest "$spare.new")" = "$3" ] || give_up "the new $path did not arrive whole"
  fi
  offset=$((offset + $4)); shift 4
done 2>&1
expire || give_up "cannot note the timer"
each place new || put_back "cannot replace $file"
ask configure check
case $answer in *"Configuration OK"*) ;; *) put_back "$answer" ;; esac
ask configure ${timer:+timeout "$timer"}
case $answer in *Reconfigured* | *"in progress"*) ;; *) put_back "$answer" ;; esac
if [ -n "$timer" ]; then each place old && expire; else forget; fi
"""
)

CONFIRM = (
    _LOCKED
    + """
pending || { forget; fail "no commit is waiting; if there was one, its timer has reverted it"; }
[ -f "$notes.files" ] || fail "the waiting commit is an earlier release's; let its timer revert it"
untouched() { [ "$(digest "$file")" = "$(digest "$spare.old")" ]; }
each untouched || fail "$file was edited while the commit waited, and confirming would undo that"
ask configure confirm
case $answer in
  *confirmed*) each place new && forget ;;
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
