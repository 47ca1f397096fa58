# Makes lm_spike.json: what BoomSpikeSlab reports on the simulated designs in tests/reference.
#
#   Rscript r/make_reference.R tests/reference [OUTPUT.json [CASE ...]]
#
# It calls BoomSpikeSlab as a user would and shares no code with the bridge, so each checks the other.

suppressPackageStartupMessages(library(BoomSpikeSlab))

# Over half of all seeds give one and the same chain (see docs/reference/r-arguments.md). These do not.
seeds <- c(56, 77, 79, 139, 172, 204, 235, 276)
burn <- 1000

# Options have the names that pyboomss gives them.
case <- function(niter, ...) list(niter = niter, options = list(...))
cases <- list(
  small_n = case(51000),
  correlated = case(51000),
  no_intercept = case(51000, intercept = FALSE),
  nearly_empty = case(51000),
  tuned_prior = case(
    51000,
    expected_model_size = 4, prior_information_weight = 1, diagonal_shrinkage = 0.1,
    expected_r2 = 0.8, prior_df = 5
  ),
  forced_and_centred = case(
    51000,
    prior_inclusion_probabilities = c(1, 0.5, 0, 0.3, 1, 0.3), prior_information_weight = 5,
    optional_coefficient_estimate = c(0.5, 1, 0, 1.5, -1, 0)
  ),
  sigma_limit = case(51000, sigma_upper_limit = 1),
  wide = case(21000),
  student = case(21000, error_distribution = "student"),
  independent = case(51000, prior = "IndependentSpikeSlabPrior"),
  independent_tuned = case(
    51000,
    prior = "IndependentSpikeSlabPrior", prior_beta_sd = c(3, 1, 0.5, 2, 1, 0.3),
    scale_by_residual_variance = TRUE, expected_model_size = 3
  ),
  student_tuned = case(
    21000,
    error_distribution = "student", degrees_of_freedom_prior = list(UniformPrior = c(2, 30)),
    prior_information_weight = 2, sigma_upper_limit = 1
  ),
  student_gamma = case(
    21000,
    error_distribution = "student", degrees_of_freedom_prior = list(GammaPrior = c(4, 0.5))
  ),
  student_independent = case(
    21000,
    error_distribution = "student", prior = "StudentIndependentSpikeSlabPrior"
  )
)

# The other families share designs, in which any trials or exposure follow y.
tuned <- list(expected_model_size = 2, prior_information_weight = 1, diagonal_shrinkage = 0.2)
glm_case <- function(family, design, options = list(), ...) {
  list(niter = 21000, family = family, design = design, options = c(options, list(...)))
}
for (link in c("logit", "probit")) {
  cases[[link]] <- glm_case(link, "outcomes")
  cases[[paste0(link, "_trials")]] <- glm_case(link, "trials")
  cases[[paste0(link, "_tuned")]] <- glm_case(
    link, "outcomes", tuned,
    prior_success_probability = 0.2
  )
}
cases <- c(cases, list(
  poisson = glm_case("poisson", "counts"),
  poisson_outlier = glm_case("poisson", "outlying_count"),
  poisson_exposure = glm_case("poisson", "exposure"),
  poisson_zellner = glm_case("poisson", "exposure", tuned, prior = "PoissonZellnerPrior"),
  qreg = glm_case("qreg", "values", quantile = 0.5),
  qreg_tuned = glm_case("qreg", "values", tuned, quantile = 0.85),
  qreg_independent = glm_case("qreg", "values", quantile = 0.3, prior = "IndependentSpikeSlabPrior")
))

# lm.spike checks for this class, which StudentIndependentSpikeSlabPrior leaves off.
as_student <- function(prior) structure(prior, class = c(class(prior), "StudentSpikeSlabPrior"))

r_arguments <- function(options) {
  text <- vapply(options, function(value) {
    if (is.list(value)) sprintf("%s(%s)", names(value), toString(value[[1]])) else deparse(value)
  }, "")
  sprintf("%s = %s", chartr("_", ".", names(options)), text)
}

fixed <- "data = d, niter = niter, ping = 0, seed = seed"

r_call <- function(options) {
  of_errors <- names(options) == "error_distribution"
  of_prior <- !of_errors & !names(options) %in% c("intercept", "prior")
  formula <- if (isFALSE(options$intercept)) "y ~ . - 1" else "y ~ ."
  prior <- r_arguments(options[of_prior])
  constructor <- options[["prior"]]
  if (!is.null(constructor)) {
    data <- sprintf("model.matrix(%s, d), d$y", formula)
    prior <- sprintf("%s(%s)", constructor, toString(c(data, prior)))
    if (startsWith(constructor, "StudentIndependent")) prior <- sprintf("as_student(%s)", prior)
    prior <- paste("prior =", prior)
  }
  sprintf("lm.spike(%s)", toString(c(formula, fixed, r_arguments(options[of_errors]), prior)))
}

glm_call <- function(case) {
  formula <- switch(case$design,
    trials = "cbind(y, trials - y) ~ .", exposure = "y ~ . - exposure", "y ~ ."
  )
  exposure <- if (case$design == "exposure") "exposure = d$exposure"
  of_model <- names(case$options) == "quantile"
  prior <- r_arguments(case$options[!of_model & names(case$options) != "prior"])
  if (!is.null(constructor <- case$options[["prior"]])) {
    data <- c(sprintf("model.matrix(%s, d), d$y", formula), exposure)
    prior <- sprintf("prior = %s(%s)", constructor, toString(c(data, prior)))
  }
  threads <- if (case$family == "poisson") "nthreads = 1"
  own <- c(exposure, threads, r_arguments(case$options[of_model]))
  sprintf("%s.spike(%s)", case$family, toString(c(formula, fixed, own, prior)))
}

summarize <- function(fit) {
  kept <- -seq_len(burn)
  beta <- fit$beta[kept, ]
  figures <- list(
    inclusion_probability = colMeans(beta != 0), mean = colMeans(beta), sd = apply(beta, 2, sd)
  )
  if (!is.null(fit$sigma)) figures$sigma_mean <- mean(fit$sigma[kept])
  if (!is.null(fit$tail.thickness)) figures$tail_thickness_mean <- mean(fit$tail.thickness[kept])
  figures
}

run_case <- function(name, folder) {
  case <- cases[[name]]
  d <- read.csv(file.path(folder, paste0(c(case$design, name)[1], ".csv")))
  niter <- case$niter
  call <- if (is.null(case$family)) r_call(case$options) else glm_call(case)
  runs <- lapply(seeds, function(seed) summarize(eval(str2lang(call))))
  if (anyDuplicated(runs)) stop("Two of the seeds give the same chain here. Choose others.")
  columns <- sub("(Intercept)", "Intercept", names(runs[[1]]$mean), fixed = TRUE)
  result <- list(options = case$options, r_call = call, niter = niter, columns = columns)
  if (!is.null(case$family)) result <- c(result, case[c("family", "design")])
  for (figure in names(runs[[1]])) {
    by_seed <- do.call(rbind, lapply(runs, `[[`, figure))
    result[[figure]] <- round(colMeans(by_seed), 5)
    result[[paste0(figure, "_mcse")]] <- round(apply(by_seed, 2, sd) / sqrt(length(seeds)), 5)
  }
  result
}

json <- function(value) {
  if (is.list(value)) {
    return(sprintf("{%s}", toString(sprintf('"%s": %s', names(value), vapply(value, json, "")))))
  }
  text <- if (is.character(value)) encodeString(value, quote = '"') else tolower(value)
  if (length(text) == 1) text else sprintf("[%s]", toString(text))
}

arguments <- commandArgs(trailingOnly = TRUE)
if (length(arguments) == 0) stop("Name the folder that holds the designs: tests/reference.")
folder <- arguments[1]
output <- if (length(arguments) > 1) arguments[2] else file.path(folder, "lm_spike.json")
chosen <- if (length(arguments) > 2) arguments[-(1:2)] else names(cases)

origin <- list(
  r = R.version.string, BoomSpikeSlab = format(packageVersion("BoomSpikeSlab")),
  Boom = format(packageVersion("Boom")), seeds = seeds, burn = burn
)
lines <- vapply(chosen, function(name) sprintf(' "%s": %s', name, json(run_case(name, folder))), "")
writeLines(
  c(sprintf('{"source": %s,', json(origin)), '"cases": {', paste(lines, collapse = ",\n"), "}}"),
  output
)
