# R, BoomSpikeSlab and pyboomss in one environment, with nothing of R's to compile.
# In a clone: conda env create -f environment.yml (or mamba, or micromamba).
name: pyboomss
channels:
  - conda-forge
dependencies:
  - python=3.12
  - pip
  - charset-normalizer>=3.4
  - r-base=4.4  # the R that the extra r-legacy is for
  - r-boomspikeslab>=1.2.6
  - r-mass  # data for the tests
  - pip:
      - --editable .[r-legacy]
