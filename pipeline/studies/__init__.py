"""Published models, recomputed. Each module has `Parameters` and `run(parameters, progress) -> Study`."""

STUDIES = {
    "solanes": "the generalized spinal cord model of Solanes et al. 2021",
}
