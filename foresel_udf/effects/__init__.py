"""The effects of dates and drivers: estimated, taken out of each history, and put back into its forecast.

The model is a multiplicative quasi-likelihood regression [1] with a local level. For a series scaled to a
mean of 1, in period t:

    mean[t] = level[t] * season[t] * exp(terms[t] @ slopes) * product over j of (1 + x[t, j] * lift[j])
    variance[t] = noise * mean[t] * (1 + mean[t])

That is the negative binomial's variance function: quasi-Poisson where the mean is small. Terms come from
regressors. Indicator j is a dummy variable for a date, holiday or event, and x is its value. The fit is by
backfitting [2] with robust iteratively reweighted least squares (IRLS), and the level is partialled out of
the terms [3]. Each slope and lift has a spike-and-slab prior [4], pooled over series by empirical Bayes [5].

We depart from these to be fast and safe. The fit takes a few sweeps, and does not run to convergence. The
posterior is approximated one coefficient at a time, and not sampled. The spike lies at the table's mean, and
not at 0. The slab widens with the estimate. Effects are then shrunk if they failed out of sample.

    [1] Wedderburn (1974), Quasi-likelihood functions, generalized linear models, and the Gauss-Newton method
    [2] Hastie and Tibshirani (1990), Generalized Additive Models
    [3] Speckman (1988), Kernel smoothing in partial linear models
    [4] George and McCulloch (1993), Variable selection via Gibbs sampling
    [5] Morris (1983), Parametric empirical Bayes inference: theory and applications
"""
