def uncertainty_band(*a):
    return {}
