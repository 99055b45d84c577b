# A terminal on a stream that carries no pty, for transports/command/stream-terminal.ts. It needs no loop.

# Runs code on a pty that the device's "script" makes, or else on the stream itself, and exits.
# Takes:  COMMAND_FOR_A_PTY CODE_WITHOUT_A_PTY
# Prints: the greeting of transports/greeting.ts, with "pty" or "line" and the shell's process id. Then the output, and
#         the exit status in a sequence that terminals do not show
run_on_stream() {
  trap : INT
  # The quotes in the greeting keep an echo of this code from passing for its answer.
  if SHELL=$(command -v sh) script -qec : /dev/null </dev/null >/dev/null 2>&1; then
    echo devicefs-ready"" pty$$
    SHELL=$(command -v sh) script -qec "$1" /dev/null
  else
    echo devicefs-ready"" line$$
    TERM=dumb sh -c "$2" 2>&1
  fi
  printf '\033]7718;%s\007' $?
  exit
}
