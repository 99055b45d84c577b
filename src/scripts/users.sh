# Becoming another user through sudo, doas or su, for transports/tool-dialogue.ts. These functions need no loop. They
# report each step as a line MARK-STEP, where MARK is a random word.

# Becomes an sh of another user, through a sudo that takes its answers on standard input.
# Takes:  MARK [SUDO_OPTION...]
# Prints: the steps "missing" or "start", what sudo says, and the step "ready"
sudo_shell() {
  mark=$1; shift
  must_have_tool "$mark" sudo
  announce_start "$mark"
  # With -k, sudo neither uses nor starts a grace period.
  exec sudo -k -S "$@" -- sh -c "$(as_program become_shell)" sh "$mark" 2>&1
}

# Runs code as another user on a pty, after switching the echo off. The client then sends a line, to see whether another
# terminal on the way echoes it.
# Takes:  MARK TOOL USER CODE
# Prints: the step "missing", "none" for no quiet pty, or "pty" and "start", and then what the tool says
log_in_on_pty() {
  must_have_tool "$1" "$2"
  [ -t 0 ] && stty -echo || { echo "$1-none"; exit; }
  echo "$1-pty"
  read -r ignored
  announce_start "$1"
  case $2 in
    sudo) exec sudo -k -H -u "$3" -- sh -c "$4" ;;
    doas) exec doas -u "$3" sh -c "$4" ;;
  esac
  # The -c of util-linux's su would take the terminal from the shell.
  case $(su --help 2>&1) in
    *session-command*) option=--session-command ;;
    *) option=-c ;;
  esac
  exec su -s /bin/sh "$3" $option "$4"
}

# Exits unless the device has the tool.
# Takes:  MARK TOOL
# Prints: the step "missing" or nothing
must_have_tool() {
  PATH=$PATH:/usr/bin:/bin
  command -v "$2" >/dev/null || { echo "$1-missing"; exit; }
}

# Makes the tool's prompts recognisable. Unlike the option -p, SUDO_PROMPT replaces only the prompt for the password,
# and not those of other PAM modules.
# Takes:  MARK
# Prints: the step "start"
announce_start() {
  export LC_ALL=C SUDO_PROMPT="[sudo $1] "
  echo "$1-start"
}

# Is the first thing that the other user runs. It discards every line up to the mark, so that an answer which the tool
# left unread is neither run nor shown.
# Takes:  MARK
# Prints: the step "ready"
announce_ready() {
  unset LC_ALL SUDO_PROMPT
  echo "$1-ready"
  while read -r line || exit; [ "$line" != "$1" ]; do :; done
}

# Becomes the other user's shell.
# Takes:  MARK
# Prints: the step "ready"
become_shell() {
  announce_ready "$1"
  exec sh 2>/dev/null
}
