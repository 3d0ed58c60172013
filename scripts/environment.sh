# Sourced by the other scripts. It makes sure of Java, and `ensure_environment` makes and activates .venv, with the
# package's extras that EXTRAS names.

cd "$(dirname "${BASH_SOURCE[0]}")/.."

java_release() {
  "${JAVA_HOME:+$JAVA_HOME/bin/}java" -version 2>&1 | sed -n 's/.* version "\([0-9]*\).*/\1/p' | head -n 1
}

has_java() {
  local release
  release=$(java_release || true)
  [ "${release:-0}" -ge 17 ]
}

# Prints this system's command that installs java or chromium, or nothing if its package manager is unknown.
install_command() {
  local install java chromium=chromium
  if command -v apt-get >/dev/null; then
    install="apt-get update && apt-get install -y"
    java="openjdk-17-jre-headless || apt-get install -y default-jre-headless"
  elif command -v dnf >/dev/null; then
    install="dnf install -y" java=java-21-openjdk-headless
  elif command -v apk >/dev/null; then
    install="apk add" java=openjdk17-jre-headless
  elif command -v pacman >/dev/null; then
    install="pacman -S --noconfirm" java=jre17-openjdk-headless
  elif command -v brew >/dev/null; then
    install="brew install --cask" java=temurin@17
  else
    return 0
  fi
  echo "$install ${!1}"
}

# Runs a system's install command if it may, and else prints it. Takes what is needed, and the command.
install_or_explain() {
  if [ -z "$2" ]; then
    echo "$1 Install it, then run this again." >&2
    exit 1
  elif [ "$(id -u)" = 0 ] || [[ "$2" == brew* ]]; then
    sh -c "$2"
  elif sudo -n true 2>/dev/null; then
    sudo sh -c "$2"
  else
    echo "$1 Install it with this, then run the script again:" >&2
    echo "  sudo sh -c '$2'" >&2
    exit 1
  fi
}

ensure_java() {
  has_java && return
  install_or_explain "Spark needs Java 17 or later, on PATH or in JAVA_HOME." "$(install_command java)"
  has_java || { echo "An older Java still comes first. Set JAVA_HOME to Java 17 or later." >&2; exit 1; }
}

ensure_chromium() {
  command -v "${CHROMIUM:-chromium}" >/dev/null || command -v chromium-browser >/dev/null ||
    install_or_explain "The report's tests need Chromium, on PATH or in CHROMIUM." "$(install_command chromium)"
}

# Takes a virtual environment, then pip's arguments. uv is several times faster, but does not follow pip to another
# package index.
install_into() {
  local python="$1/bin/python"
  shift
  if "$python" -m pip config list | grep -q '\.index-url='; then
    "$python" -m pip install --quiet --no-compile "$@"
  else
    [ -x "$(dirname "$python")/uv" ] || "$python" -m pip install --quiet --constraint constraints.txt uv
    "$python" -m uv pip install --quiet --python "$python" "$@" || "$python" -m pip install --quiet --no-compile "$@"
  fi
}

# Takes a folder, a name for what it should hold, and the function that installs that. Does nothing if it is up to date.
ensure_installed() {
  local python="${PYTHON:-python3}" wanted stamp="$1/installed-$2"
  "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    { echo "ARCA needs Python 3.11 or later. Name one with PYTHON=/path/to/python." >&2; exit 1; }
  [ -x "$1/bin/pip" ] || "$python" -m venv "$1"
  wanted=$(cat pyproject.toml constraints*.txt <(pwd) | cksum)
  if [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ]; then
    echo "Installing into $1. The first time takes a minute or two." >&2
    "$3"
    # Where Python may not write byte code as it goes, as in many containers, every process would compile its imports.
    "$1/bin/python" -m compileall -qq -j 0 -x '/tests?/|/transformers/models/' "$1/lib" arca_spark > /dev/null 2>&1 || true
    echo "$wanted" > "$stamp"
  fi
}

install_arca() {
  # By pip, which knows of any lighter build of PyTorch that this machine is set up to use.
  [[ "${EXTRAS:-}" != *deepar* ]] ||
    .venv/bin/pip install --quiet --no-compile --no-deps --constraint constraints.txt torch
  install_into .venv --constraint constraints.txt --editable ".${EXTRAS:+[$EXTRAS]}"
}

ensure_environment() {
  ensure_installed .venv "${EXTRAS:-base}" install_arca
  source .venv/bin/activate
}

ensure_java
