#!/usr/bin/env bash
# Use an installed Meshfree as a new user would, from an empty folder: try-installed.sh PROGRAM
set -euo pipefail
program=$(realpath "$1")
hills=$(realpath "$(dirname "$0")/../resources/examples/hills.csv")
netcdf4=$(realpath "$(dirname "$0")/samples/grid.nc")
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"

on_screen() { xvfb-run -a -s "-screen 0 1920x1200x24" "$program" "$@"; }

env -u DISPLAY "$program" --help >/dev/null
# One fit calls on each library that has data files or compiled parts, such as PROJ and GDAL.
cat >site.geojson <<'END'
{"type": "Polygon", "crs": {"type": "name", "properties": {"name": "EPSG:32617"}},
 "coordinates": [[[512100, 4100100], [512500, 4100100], [512300, 4100400], [512100, 4100100]]]}
END
written=(hills.{ply,vtp,tif,asc,nc,xml,dxf,gpkg})
outputs=("${written[@]}" hills.{html,pdf,meshfree})
env -u DISPLAY "$program" fit "$hills" --crs EPSG:32617 --to-crs EPSG:26917 \
    --boundary site.geojson --resolution 64 "${outputs[@]/#/--output=}"
# Read together, since starting takes longer than reading.
"$program" info "${written[@]}" "$netcdf4" --json >together.json
grep -q '"crs": "EPSG:26917"' together.json
if grep 'passed over' together.json; then exit 1; fi
"$program" info hills.meshfree --json | grep -q '"points": [1-9]'
on_screen --example hills --screenshot window.png
# A window with nothing drawn in it compresses to a fraction of this.
test "$(stat -c %s window.png)" -gt 100000
echo "$program works"
