# shellcheck shell=bash
# What the test scripts share. Each makes a scratch folder, counts its checks, and ends with a line of totals.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
work=$(mktemp -d)
passed=0 failed=0 skipped=0

finish() {
  local status=$?
  rm -rf "$work"
  ((status == 0 || failed > 0)) || failed=1
  echo "$passed passed, $failed failed, $skipped skipped"
  exit $((failed > 0))
}
trap finish EXIT

pass() {
  echo "ok: $*"
  passed=$((passed + 1))
}

# Ends the script.
fail() {
  echo "FAILED: $*"
  failed=$((failed + 1))
  exit 1
}

# Usage: check NAME COMMAND... Shows the command's output only if it fails, and goes on.
check() {
  local name=$1
  shift
  if "$@" >"$work/check.log" 2>&1 </dev/null; then
    pass "$name"
  else
    echo "FAILED: $name" | cat - "$work/check.log"
    failed=$((failed + 1))
  fi
}

maven() {
  mvn -B -q "$@" >"$work/maven.log" 2>&1 </dev/null || fail "mvn $*"$'\n'"$(<"$work/maven.log")"
}

# Usage: tally COMMAND... Runs a command that ends with a line of totals, and adds them to ours.
tally() {
  local status=0
  "$@" | tee "$work/tally.log" | sed -uE '/^[0-9]+ passed, [0-9]+ failed, [0-9]+ skipped$/d' || status=$?
  if [[ $(tail -1 "$work/tally.log") =~ ^([0-9]+)\ passed,\ ([0-9]+)\ failed,\ ([0-9]+)\ skipped$ ]]; then
    passed=$((passed + BASH_REMATCH[1])) failed=$((failed + BASH_REMATCH[2])) skipped=$((skipped + BASH_REMATCH[3]))
    ((status == 0 || BASH_REMATCH[2] > 0)) || fail "$1 ended with status $status"
  else
    fail "$1 ended without its totals"
  fi
}

# Builds the jars and the tests, unless they are newer than all sources, and sets classpath to what the tests need.
build() {
  local list=$root/testsuite/target/classpath
  if [[ ! -f $list || -n $(find "$root"/{pom.xml,*/pom.xml,*/src} -newer "$list" -print -quit) ]]; then
    echo "Building"
    maven -f "$root" -Dquick -DskipTests package
    touch "$list"
  fi
  # shellcheck disable=SC2034
  classpath=$(<"$list")
}

# Usage: snippet PAGE LANGUAGE [N]. Prints a page's first, or nth, block of code in that language.
snippet() {
  awk -v start="\`\`\`$2" -v wanted="${3:-1}" '/^```/ {inside = $0 == start && ++seen == wanted; next} inside' "$1"
}

# Usage: tests_in MODULE PACKAGE_FOLDER. Prints the full names of the test classes there.
tests_in() {
  (cd "$1/target/test-classes" && find "$2" -name '*Test.class' | sort | sed 's/.class$//; s,/,.,g')
}

# Usage: test_named CLASS[#METHOD] [CHECKOUT]. Prints it with its package, or fails unless just one class has that name.
test_named() {
  local class
  class=$(tests_in "${2:-$root}/testsuite" io | grep "\.${1%%#*}$") && [[ $class != *$'\n'* ]] && echo "${class%.*}.$1"
}

# Usage: name_tests CHECKOUT [CLASS[#METHOD]...]. Sets tests to their full names.
name_tests() {
  local test
  tests=()
  for test in "${@:2}"; do
    tests+=("$(test_named "$test" "$1")") || fail "there is not exactly one class ${test%%#*} in the test suite"
  done
}

# Usage: run_tests CHECKOUT CLASSPATH (TEST | JVM_FLAG)...
# Shares the tests among TEST_JVMS JVMs, three by default, each in a namespace of its own.
run_tests() {
  local argument runner share n=0 shares=() flags=()
  for argument in "${@:3}"; do
    if [[ $argument == -* ]]; then
      flags+=("$argument")
    else
      shares[n++ % ${TEST_JVMS:-3}]+=" $argument"
    fi
  done
  # Today's Runner, and none of today's tests, also runs those of a release.
  runner=$(cd "$root/testsuite/target/test-classes" && find io -name Runner.class) runner=${runner%.class}
  mkdir -p "$work/runner/${runner%/*}"
  cp "$root/testsuite/target/test-classes/$runner"*.class "$work/runner/${runner%/*}"
  for share in "${!shares[@]}"; do
    # shellcheck disable=SC2086
    "$root/testsuite/namespace/enter" "${JAVA_HOME:+$JAVA_HOME/bin/}java" "@$root/testsuite/jvm.options" "${flags[@]}" \
      -ea -Dpacketmmap.root="$1" -cp "$work/runner:$2" "${runner//\//.}" ${shares[share]} \
      >"$work/share$share.log" 2>"$work/share$share.errors" </dev/null &
    shares[share]=$!
  done
  for share in "${!shares[@]}"; do
    wait "${shares[share]}" || cat "$work/share$share.errors"
    tally cat "$work/share$share.log"
  done
}

# Usage: availability CLASSPATH PATTERN [JVM_FLAG...]. Matches what PacketMmap says of itself.
availability() {
  local answer
  snippet "$root/docs/deployment.md" java >"$work/Availability.java"
  answer=$("${JAVA_HOME:+$JAVA_HOME/bin/}java" "${@:3}" -cp "$1" "$work/Availability.java")
  echo "$answer"
  # shellcheck disable=SC2053
  [[ $answer == $2 ]]
}
