# For conda and Binder: conda env create -f environment.yml, then gtlib reproduce.
name: gtlib
channels:
  - conda-forge
dependencies:
  - python=3.11  # one version, since Binder ignores a range
  - cloudpickle>=3.0
  - cvxpy>=1.6
  - filelock>=3.16
  - ipykernel>=6.29
  - ipywidgets>=8.1
  - jinja2>=3.1.5
  - joblib>=1.5
  - jupyterlab>=4.3
  - latex2mathml>=3.77
  - lazy-loader>=0.4
  - matplotlib-base>=3.9
  - nbconvert>=7.16.5
  - numba>=0.61
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2.2
  - papermill>=2.6
  - pillow>=10.1
  - psutil>=6.0
  - python-calamine>=0.4
  - pyyaml>=6.0
  - scipy>=1.14
  - seaborn-base>=0.13
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - xlrd>=2.0.1
  - pip
  - pip:
      - -e .
variables:
  PYTHONNOUSERSITE: "1"  # or packages in ~/.local would shadow these
