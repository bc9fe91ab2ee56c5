#!/bin/sh
# The maps of the source works, on coarse grids: sh validation/maps.sh NAME [OPTION ...]
# docs/maps.md shows them. A finer --grid in a copy of a command computes only its new points.
set -e
models=$(dirname "$0")/models
name=${1:?"Name a map: brunel, driven, conductance, lerchner, cai, dumont or deschle"}
shift

case $name in
brunel)
    set -- "$models/brunel.py" --grid g=3:8:6 --grid eta=0.9,1.5,2,4 --duration 0.7s \
        --predictor diffusion "$@" ;;
driven)
    set -- "$models/el_boustani_driven.py" --grid g=11:71:4 --grid drive=2:8:4 --duration 1s \
        --predictor master-equation "$@" ;;
conductance)
    set -- "$models/el_boustani_self_sustained.py" --grid excitation=4:10:4 \
        --grid inhibition=40:130:4 --set fixed_in_degree=True --duration 1s \
        --predictor master-equation --option master-equation.transfer=fitted "$@" ;;
lerchner)
    set -- "$models/current_column.py" --grid strength=0.375:1.5:4 --duration 3.3s \
        --predictor self-consistent --option self-consistent.solves=1 "$@" ;;
cai)
    set -- "$models/cai_set_a.py" --grid G=0.16:0.32:9 --duration 3s --predictor boltzmann \
        --predictor kinetic --predictor fokker-planck --predictor mean-driven "$@" ;;
dumont)
    set -- "$models/dumont.py" --grid 'delay=4*ms:10*ms:4' --grid 'J=20*mV*ms:140*mV*ms:5' \
        --duration 2s --predictor refractory-density "$@" ;;
deschle)
    set -- "$models/deschle.py" --grid lam=0.6:0.9:4 --grid p=0.1:0.3:3 --duration 1s \
        --predictor freeman-cfm --predictor freeman-mfm "$@" ;;
*)
    echo "There is no map called $name." >&2
    exit 2 ;;
esac
exec meanfield-bridge sweep --out "meanfield-results/map-$name" "$@"
