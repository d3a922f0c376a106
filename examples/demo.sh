#!/bin/sh
# From the equations of a slugging riser to a controller that stops the slugging.
# Usage: demo.sh FOLDER, with the symloop command on the path.
set -eu
mkdir -p "$1"
cd "$1"

step() { printf '\n==== %s\n' "$1"; }
run() { printf '\n$ symloop %s\n\n' "$*"; symloop "$@"; }

step "1. The riser slugs once its choke opens beyond a Hopf point"
run bifurcation riser_field --vary Z=0.03:0.3

step "2. At 20 % it is unstable, and the top pressure has right-half-plane zeros"
run linearize riser_field --set Z=0.2 --outputs P_rt

step "3. So a law that inverts the top pressure is refused"
status=0
run design fbl riser_field --set Z=0.2 --outputs P_rt --bandwidth 0.05 2>&1 || status=$?
test "$status" -eq 2

step "4. The inlet pressure works"
run design fbl riser_field --set Z=0.2 --outputs P_in --bandwidth 0.05 --out law.toml

step "5. The law as C"
run export law.toml --lang c --out c

step "6. The law is switched on during slugging, in compiled code"
run simulate riser_field --set Z=0.2 --outputs P_in,P_rt,w_out --controller law.toml \
    --switch-on 3000 --until 5000 --out run.csv --plot riser.png

printf '\nThe plot, the run, the law and its C are in %s\n' "$PWD"
