# The pinned requirements under conda. Afterwards, run `pip install --no-deps -e .` in the checkout.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
