#!/bin/sh
# Runs one member of WRF for opsda, in the fresh folder that opsda starts it in.
#
#   run_member.sh INPUT BOUNDARY START END MINUTES
#
# START and END are written like 2020-01-01_06:00. WRF_RUN names WRF's run directory, with
# wrf.exe and its tables. WRF_LAUNCH may name a launcher, such as "mpiexec -n 16" or "srun".
set -eu
input=$1 boundary=$2 start=$3 end=$4 minutes=$5
here=$(dirname "$0")

for file in "${WRF_RUN:?must name the folder of wrf.exe}"/*; do
    case ${file##*/} in
        namelist.* | wrfinput* | wrfbdy* | wrfout* | wrfrst* | rsl.*) ;;
        *) ln -s "$file" . ;;
    esac
done
ln -s "$input" wrfinput_d01
ln -s "$boundary" wrfbdy_d01

# Prints the five settings of a time, such as "start_year = 2020,".
settings_of() {
    echo "$2" | tr '_:-' '   ' | {
        read -r year month day hour minute
        printf ' %s_year = %s, %s_month = %s, %s_day = %s,' "$1" "$year" "$1" "$month" "$1" "$day"
        printf ' %s_hour = %s, %s_minute = %s,' "$1" "$hour" "$1" "$minute"
    }
}
sed -e "s/@START@/$(settings_of start "$start")/" -e "s/@END@/$(settings_of end "$end")/" \
    -e "s/@MINUTES@/$minutes/g" "$here/namelist.input" > namelist.input

# wrf.exe can stop early and still exit with 0, so its last words decide.
${WRF_LAUNCH:-} ./wrf.exe > wrf.log 2>&1 || true
log=wrf.log
if [ -f rsl.error.0000 ]; then log=rsl.error.0000; fi
tail -n 5 "$log"
grep -q "SUCCESS COMPLETE WRF" "$log"
