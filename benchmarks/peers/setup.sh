#!/bin/sh
# Builds one environment for each peer in the folder given: setup.sh FOLDER [PYTHON].
# Needs Python 3.11, gcc, g++ and make. Both peers have licences that restrict commercial use.
set -eu
folder=$(realpath -m "${1:?usage: setup.sh FOLDER [PYTHON]}")
python=${2:-python3.11}

"$python" -m venv "$folder/pyfibers"
"$folder/pyfibers/bin/pip" install neuron==9.0.2 pyfibers==0.13.0 numpy==2.4.6 scipy==1.17.1
# The membrane mechanisms are compiled by NEURON's own programs, which are found on the PATH.
PATH="$folder/pyfibers/bin:$PATH" pyfibers_compile

"$python" -m venv "$folder/dendra"
# PyTorch goes first, or Dendra's requirement would choose another release.
"$folder/dendra/bin/pip" install torch==2.13.0
"$folder/dendra/bin/pip" install torch==2.13.0 dendra==0.27.2 dendra-models==0.2.0 dendra-solvers==0.3.1
