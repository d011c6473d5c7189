#!/bin/sh
# Prints the comparison of Brown and Brune's Table II, and lagqn's defaults, as a Markdown table.
# Usage: table.sh [mpiexec -n 2] build/examples/elasticity [options]
set -eu
[ $# -gt 0 ] || { echo "usage: $0 [mpiexec -n 2] build/examples/elasticity [options]" >&2; exit 2; }

# Iterations, residuals, Jacobians and V-cycles, or the reason for a failure.
counts() {
  "$@" | awk -F ': ' '{ value[$1] = $2 } END {
    if (value["reason"] !~ /^CONVERGED/) print value["reason"] == "" ? "error" : value["reason"]
    else print value["iterations"], "/", value["residuals"], "/", value["jacobians"], "/", value["preconditioner applications"]
  }'
}

echo '| Method | Lag | Line search | One V-cycle | GMRES to 1e-5 |'
echo '|---|---|---|---|---|'
for row in L-BFGS,3,cp L-BFGS,6,cp Newton,0,bt Newton,0,cp Newton,1,bt Newton,1,cp Newton,3,cp Newton,6,cp \
  JFNK,0,cp JFNK,1,cp JFNK,3,cp; do
  IFS=, read -r method lag search <<END
$row
END
  # The paper's lag counts the steps that reuse a Jacobian; PETSc's counts the step that builds it too.
  case $method in
  L-BFGS) options="-snes_type lagqn -snes_lagqn_update lbfgs -snes_lagqn_refresh periodic -snes_lagqn_lag $lag" ;;
  Newton) options="-snes_lag_jacobian $((lag + 1))" ;;
  JFNK) options="-snes_mf_operator -snes_lag_jacobian $((lag + 1))" ;;
  esac
  options="$options -snes_linesearch_type $search"
  echo "| $method | $lag | $search | $(counts "$@" $options -ksp_type preonly) |" \
    "$(counts "$@" $options -ksp_type gmres -ksp_rtol 1e-5 -ksp_max_it 1000) |"
done
echo
echo "-snes_type lagqn alone: $(counts "$@" -snes_type lagqn)"
