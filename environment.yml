# cordfield's libraries from conda-forge, with its build of DOLFINx. In a clone of cordfield:
#
#   conda env create -f environment.yml
#   conda run -n cordfield pip install .
#
# tests/test_install.py checks this list against pyproject.toml's.
name: cordfield
channels:
  - conda-forge
dependencies:
  - python>=3.12
  - c-compiler  # for our kernel, and for DOLFINx's forms at run time
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - mpich  # as in the wheel; solvers/fenics.py keeps this MPI off the network
  - distributed>=2025.1
  - filelock>=4
  - python-gmsh>=4.15,<5
  - h5py>=3.12
  - jinja2>=3.1
  - lazy-loader>=0.4
  - matplotlib-base>=3.9
  - meshio>=5.3.5
  - nibabel>=5.3
  - numpy>=2.1
  - openpyxl>=3.1.5,<4
  - pillow>=10.4
  - pyamg>=5.3
  - pydantic>=2.11
  - pydicom>=3.0.1
  - pyvista>=0.47
  - rich>=13.6
  - salib>=1.5.2
  - scipy>=1.15
  - setuptools>=77.0.3
  - threadpoolctl>=3.5
  - tomli-w>=1.0
  - vtk-base>=9.3
  - weasyprint>=68
  - pip
  - pip:
      - ./.ci/conda-marker
      # We found no builds of these on conda-forge that go with the rest.
      - pylibjpeg>=2.0
      - pylibjpeg-libjpeg>=2.2
      - pynrrd>=1.1
      - zopfli  # for WeasyPrint
