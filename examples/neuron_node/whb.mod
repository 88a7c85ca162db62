: The node of Wesselink, Holsheimer and Boom (1999) at 37 C, with the constants of Solanes et al.
: (2021), Table S3. The leak is NEURON's own `pas`.

NEURON {
    SUFFIX cordfield_whb
    NONSPECIFIC_CURRENT i
}

PARAMETER {
    gate_shift = 9 (mV)
    sodium_permeability = 7.04e-3 (cm/s)
    sodium_inside = 30 (mM)
    sodium_outside = 154 (mM)
    potassium_conductance = 0.03 (S/cm2)
    potassium_reversal = -75 (mV)
    faraday = 96485 (coulomb)
    thermal_potential = 26.7265 (mV) : R T / F
}

ASSIGNED {
    v (mV)
    i (mA/cm2)
    alpha_m beta_m alpha_h beta_h alpha_n beta_n
}

STATE { m h n }

INITIAL {
    set_rates(v - gate_shift)
    m = alpha_m / (alpha_m + beta_m)
    h = alpha_h / (alpha_h + beta_h)
    n = alpha_n / (alpha_n + beta_n)
}

BREAKPOINT {
    SOLVE gates METHOD cnexp
    i = m^3 * h * open_sodium(v) + potassium_conductance * n^4 * (v - potassium_reversal)
}

DERIVATIVE gates {
    set_rates(v - gate_shift)
    m' = alpha_m * (1 - m) - beta_m * m
    h' = alpha_h * (1 - h) - beta_h * h
    n' = alpha_n * (1 - n) - beta_n * n
}

: In 1/ms.
PROCEDURE set_rates(u) {
    alpha_m = 4.6 * linoid(u + 18.4, 10.3)
    beta_m = 0.33 * linoid(-(u + 22.7), 9.16)
    alpha_h = 0.21 * linoid(-(u + 111), 11)
    beta_h = 14.1 / (1 + exp(-(u + 28.8) / 13.4))
    alpha_n = 0.0517 * linoid(u + 93.2, 1.1)
    beta_n = 0.092 * linoid(-(u + 76), 10.5)
}

: The constant-field current of fully open channels, in mA/cm2.
FUNCTION open_sodium(potential) {
    LOCAL u, flux
    u = potential / thermal_potential
    flux = sodium_inside * linoid(u, 1) - sodium_outside * linoid(-u, 1)
    open_sodium = 1e-3 * sodium_permeability * faraday * flux
}

INCLUDE "linoid.inc"
