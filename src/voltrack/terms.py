"""The names of a model's parameters, as `params`, the metrics and the reports spell them."""


def term_names(p: int, q: int) -> list[str]:
    alphas = [f"alpha_{i}" for i in range(1, p + 1)]
    betas = [f"beta_{j}" for j in range(1, q + 1)]
    return ["omega", *alphas, *betas]
