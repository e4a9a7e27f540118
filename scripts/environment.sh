# Sourced by scripts/demo and scripts/test: sets up .venv in the checkout and activates it.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

# Install those of the named Debian packages that are missing, where apt and the right to use it exist.
apt_install() {
    command -v apt-get >/dev/null || return 0
    local package missing=() as_root=()
    for package in "$@"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || as_root=(sudo)
    echo "Installing with apt: ${missing[*]}"
    "${as_root[@]}" apt-get -qq update || true
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get -qq install -y --no-install-recommends "${missing[@]}" >/dev/null ||
        echo "Could not install ${missing[*]}; going on without." >&2
}

# Install the checkout with the named extras, unless that was done and no build input has changed.
pip_install() {
    # The ROS wheels must not meet a system ROS that this shell has sourced.
    if [[ -n ${ROS_DISTRO:-} ]]; then
        unset AMENT_PREFIX_PATH CMAKE_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH RMW_IMPLEMENTATION ROS_DISTRO
    fi
    unset _ROS_WHEELS_BOOTSTRAP_COMPLETE
    [[ -x $root/.venv/bin/pip ]] || python3 -m venv "$root/.venv"
    source "$root/.venv/bin/activate"

    local stamp=$root/.venv/installed-$1 inputs
    inputs=$(cd "$root" && {
        command -v c++ make || true
        cat CMakeLists.txt package.xml pyproject.toml setup.py scripts/executable.in \
            config/*.* launch/*.py msg/*
    } | cksum)
    if [[ $(cat "$stamp" 2>/dev/null) != "$inputs" ]]; then
        echo "Installing jssl_ros[$1] into .venv. This takes a few minutes the first time."
        rm -f "$root"/.venv/installed-*
        pip install --quiet --disable-pip-version-check --editable "$root[$1]"
        echo "$inputs" >"$stamp"
    fi
}

command -v c++ >/dev/null || apt_install g++
command -v make >/dev/null || apt_install make
python3 -c 'import ensurepip' 2>/dev/null || apt_install python3-venv
[[ -f $(python3 -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h ]] ||
    apt_install python3-dev
export ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST
