# The R half of the bridge: one chain of lm.spike or its kin, from plain numbers.
#
# pyboomss loads this file into an environment of its own, below R's base package, so nothing is
# attached and nothing in the user's workspace is read or written. It also runs under Rscript:
#
#   source("bridge.R")
#   draws <- run_chain(y, x, recipe("SpikeSlabPrior", expected.model.size = 3),
#                      recipe("SsvsOptions"), niter = 1000, seed = 1)

# lm.spike looks for this function from the frame of its caller.
model.frame <- stats::model.frame

# A call to one of R's constructors, still to be made. Its arguments may be recipes too.
recipe <- function(constructor, ...) {
  list(constructor = constructor, arguments = list(...))
}

build <- function(recipe, ...) {
  home <- if (recipe$constructor %in% c("UniformPrior", "GammaPrior")) "Boom" else "BoomSpikeSlab"
  arguments <- lapply(recipe$arguments, function(value) if (is.list(value)) build(value) else value)
  do.call(getExportedValue(home, recipe$constructor), c(list(...), arguments))
}

build_prior <- function(recipe, x, y, exposure = NULL) {
  # The independent priors take no max.flips argument, but the sampler reads it from any prior.
  max.flips <- recipe$arguments[["max.flips"]]
  recipe$arguments[["max.flips"]] <- NULL
  if (recipe$constructor == "PoissonZellnerPrior") recipe$arguments$exposure <- exposure
  prior <- build(recipe, x, y)
  prior$max.flips <- max.flips
  # The sampler handles this prior; only lm.spike's check of its class stands in the way.
  if (inherits(prior, "StudentIndependentSpikeSlabPrior")) {
    class(prior) <- append(class(prior), "StudentSpikeSlabPrior", after = 1)
  }
  prior
}

# `x` holds every column, the intercept's too, as a matrix or column after column.
# `...` goes to the `regression`.
run_chain <- function(y, x, prior, model.options, niter, seed, regression = "lm.spike",
                      trials = NULL, exposure = NULL, ...) {
  x <- matrix(x, nrow = length(y))
  # poisson.spike builds its prior from integers, whose mean can differ in the last bit.
  if (!is.null(exposure)) y <- as.integer(y)
  prior <- build_prior(prior, x, y, exposure)
  if (!is.null(trials)) y <- cbind(y, trials - y)
  # Given a prior, each regression ignores the arguments that are for another.
  fit <- getExportedValue("BoomSpikeSlab", regression)(
    y ~ x - 1,
    niter = niter, prior = prior, model.options = build(model.options), exposure = exposure,
    ping = 0, seed = seed, ...
  )
  list(beta = fit$beta, sigma = fit$sigma, tail.thickness = fit$tail.thickness)
}

# As run_chain, in flat vectors, with the error and the warnings returned rather than printed.
run_chain_quietly <- function(...) {
  draws <- list()
  failure <- warned <- character()
  tryCatch(
    draws <- withCallingHandlers(
      run_chain(...),
      warning = function(condition) {
        warned <<- c(warned, conditionMessage(condition))
        invokeRestart("muffleWarning")
      },
      message = function(condition) invokeRestart("muffleMessage")
    ),
    error = function(condition) failure <<- conditionMessage(condition),
    interrupt = function(condition) failure <<- "Interrupted."
  )
  list(
    as.double(draws$beta), as.double(draws$sigma), as.double(draws$tail.thickness),
    enc2utf8(failure), enc2utf8(unique(warned))
  )
}
