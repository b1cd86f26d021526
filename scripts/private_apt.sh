# Sourced by the install scripts. It moves to a scratch folder, where "${apt[@]}" needs no root.
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
mkdir -p lists/partial cache
apt=(apt-get -qq -o "Dir::State::Lists=$work/lists" -o "Dir::Cache=$work/cache"
    -o "APT::Sandbox::User=$(id -un)")
"${apt[@]}" update || true  # one unreachable source need not matter
