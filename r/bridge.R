# The R half of the bridge: one chain of lm.spike or its kin, from plain numbers.
#
# pyboomss loads this file and choices.R into an environment of its own, below R's base package, so
# nothing is attached and nothing in the user's workspace is read or written. It also runs under
# Rscript:
#
#   source("bridge.R")
#   draws <- run_chain(y, x, recipe("SpikeSlabPrior", .given = c("x", "y")),
#                      recipe("SsvsOptions"), niter = 1000, seed = 1)

# lm.spike looks for this function from the frame of its caller.
model.frame <- stats::model.frame

# A call to one of R's constructors, still to be made. Its arguments may be recipes too. `.given`
# names the data that go ahead of them. The result gets the `.amendments` and the `.classes`.
recipe <- function(.constructor, ..., .given = NULL, .amendments = NULL, .classes = NULL) {
  structure(class = "recipe", list(
    constructor = .constructor, arguments = list(...),
    given = .given, amendments = .amendments, classes = .classes
  ))
}

exported <- function(name) {
  for (home in c("BoomSpikeSlab", "Boom")) {
    if (name %in% getNamespaceExports(home)) return(getExportedValue(home, name))
  }
  get(name, baseenv())
}

build <- function(recipe, data = list()) {
  if (!inherits(recipe, "recipe")) return(recipe)
  arguments <- c(unname(data[recipe$given]), lapply(recipe$arguments, build, data))
  built <- do.call(exported(recipe$constructor), arguments)
  amendments <- build(recipe$amendments)
  for (name in names(amendments)) built[[name]] <- amendments[[name]]
  if (length(recipe$classes)) class(built) <- c(class(built), recipe$classes)
  built
}

# `x` holds every column, the intercept's too, as a matrix or column after column.
# `arguments` is the recipe of a list of what else the `regression` takes.
run_chain <- function(y, x, prior, model.options, niter, seed, regression = "lm.spike",
                      arguments = recipe("list"), trials = NULL, exposure = NULL) {
  x <- matrix(x, nrow = length(y))
  arguments <- c(build(arguments), niter = niter, ping = 0, seed = seed)
  if (regression == "mlm.spike") {
    prior <- build(prior, split_choices(y, x, arguments$classes, arguments$subject.columns))
    return(draws_of(do.call(fit_choices, c(list(y, x, prior = prior), arguments))))
  }
  # poisson.spike builds its prior from integers, whose mean can differ in the last bit.
  if (!is.null(exposure)) y <- as.integer(y)
  prior <- build(prior, list(x = x, y = y, exposure = exposure))
  if (!is.null(trials)) y <- cbind(y, trials - y)
  # Given a prior, each regression ignores the arguments that are for another.
  fit <- do.call(exported(regression), c(
    list(y ~ x - 1, prior = prior, model.options = build(model.options), exposure = exposure),
    arguments
  ))
  draws_of(fit)
}

draws_of <- function(fit) {
  list(beta = fit$beta, sigma = fit$sigma, tail.thickness = fit$tail.thickness)
}

# A whole fit of another model, such as BayesNnet's, and the elements of it that are `wanted`.
run_model <- function(y, x, model, wanted) {
  data <- list()
  if (length(y)) {
    x <- matrix(x, nrow = length(y))
    data <- list(x = x, y = y, formula = y ~ x - 1)
  }
  lapply(build(model, data)[wanted], unlist, use.names = FALSE)
}

# What `run` gives, as flat vectors; and the error and the warnings, returned rather than printed.
quietly <- function(run, ...) {
  values <- list()
  failure <- warned <- character()
  tryCatch(
    values <- withCallingHandlers(
      get(run)(...),
      warning = function(condition) {
        warned <<- c(warned, conditionMessage(condition))
        invokeRestart("muffleWarning")
      },
      message = function(condition) invokeRestart("muffleMessage")
    ),
    error = function(condition) failure <<- conditionMessage(condition),
    interrupt = function(condition) failure <<- "Interrupted."
  )
  list(lapply(unname(values), as.double), enc2utf8(failure), enc2utf8(unique(warned)))
}
