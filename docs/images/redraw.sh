#!/bin/sh
# Redraw every picture in this folder from made-up data. Needs meshfree and its python on the PATH.
set -eu
cd "$(dirname "$0")"

draw() {
    picture=$1
    shift
    xvfb-run -a -s "-screen 0 1920x1200x24" meshfree "$@" --screenshot "$picture"
}

draw window.png --example hills --show surface --show uncertainty --show residuals --show cardinal
draw dual-basis.png --example franke --method rbf --kernel wendland:3,1 --radius 0.35 --degree -1 \
    --show basis --show dual --show cardinal --show power

site=$(mktemp -d)
trap 'rm -r "$site"' EXIT
python make_site.py "$site"
meshfree fit "$site/survey.csv" --crs EPSG:32617 --boundary "$site/boundary.bln" \
    --breaklines "$site/pad.bln" --paper A4 --title "North quarry" -o "$site/sheet.png"
python -c "import sys, PIL.Image as I; I.open(sys.argv[1]).convert('RGB').reduce(2).save('sheet.png')" \
    "$site/sheet.png"

python make_layers.py "$site/site.meshfree"
draw layers.png "$site/site.meshfree"
meshfree section "$site/survey.csv" "$site/june.csv" --line "$site/axis.bln" -o section.png
