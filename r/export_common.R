# ---- Helpers ----

# The folder of this script, whether it is run by Rscript or by source().
folder <- local({
  sourced <- unlist(lapply(sys.frames(), function(frame) frame$ofile))
  run <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
  dirname(c(rev(sourced), gsub("~+~", " ", run, fixed = TRUE), ".")[1])
})

# One chain for each seed, pooled after burn-in. `x` holds any intercept column already.
sample_chains <- function(y, x, model, prior = model$prior(x, y), names = colnames(x)) {
  force(prior)
  if (!is.null(d$trials)) y <- cbind(y, d$trials - y)
  chains <- lapply(seq_along(model$seeds), function(chain) {
    fit <- model$regression(
      y ~ x - 1,
      niter = model$niter, prior = prior, seed = model$seeds[chain], ping = 0
    )
    colnames(fit$beta) <- names
    draws <- cbind(chain, fit$beta, sigma = fit$sigma, tail_thickness = fit$tail.thickness)
    draws[seq_len(model$niter) > model$burn, , drop = FALSE]
  })
  as.data.frame(do.call(rbind, chains))
}

# From the intercepts of the centred columns to those of the columns as they were given.
uncentre <- function(beta, centring) {
  for (each in centring) {
    beta[[each$intercept]] <- beta[[each$intercept]] - drop(as.matrix(beta) %*% each$means)
  }
  beta
}

summarize <- function(beta, column) {
  data.frame(
    column,
    inclusion_probability = vapply(beta, function(draws) sum(draws != 0) / length(draws), 0),
    mean = vapply(beta, mean, 0), sd = vapply(beta, sd, 0), row.names = NULL
  )
}

# Unlike write.csv, this keeps every digit and writes UTF-8 in any locale. An apostrophe goes
# before text that a spreadsheet would take for a formula.
save_table <- function(table, file) {
  cells <- lapply(table, function(values) {
    if (!is.character(values)) return(sprintf("%.17g", as.double(values)))
    text <- sub("^([ ]*[-=+@\t\r\n])", "'\\1", values)
    sprintf('"%s"', gsub('"', '""', text, fixed = TRUE))
  })
  lines <- c(paste(names(table), collapse = ","), do.call(paste, c(unname(cells), sep = ",")))
  connection <- file(file.path(folder, file), "wb")
  on.exit(close(connection))
  writeLines(enc2utf8(lines), connection, useBytes = TRUE)
}

report <- function(table, file, title) {
  cat("\n", encodeString(title), "\n", sep = "")
  print(table, digits = 4, row.names = FALSE)
  save_table(table, file)
}

# ---- The fit ----

# Numbers such as 0x1.8p+1 are hexadecimal, which R reads back to the last bit.
d <- read.csv(file.path(folder, "data.csv"), colClasses = "numeric")
y <- d$y
x <- as.matrix(d[startsWith(names(d), "x")])
