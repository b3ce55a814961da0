# The pinned requirements and the package, under conda: conda env create -n pairlearn -f THIS_FILE
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
      - -e ..
