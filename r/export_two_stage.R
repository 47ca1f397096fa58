# What is selected gets its posterior mean as its coefficient; the rest get zero.
select <- function(y, x, column, model, threshold, refit, file) {
  draws <- if (ncol(x) > 0) sample_chains(y, x, model) else data.frame(chain = integer())
  save_table(draws, file)
  table <- summarize(draws[colnames(x)], column)
  table$selected <- table$inclusion_probability > threshold
  table$coefficient <- table$mean * table$selected
  if (refit && any(table$selected)) {
    kept <- x[, table$selected, drop = FALSE]
    table$coefficient[table$selected] <- qr.solve(kept, drop(x %*% table$mean), tol = 1e-12)
  }
  table
}

# Stage 1: the scaled response on the scaled candidates. If the errors persist, pyboomss has
# whitened these rows by their autoregression.
stage1 <- select(y, x, columns, model, thresholds, refitted[1], "draws.csv")
report(stage1, "results.csv", paste("Stage 1, scaled:", response))
residual <- y - drop(x %*% stage1$coefficient)

# Stage 2: the residuals on their own lags.
lags <- seq_along(ar_thresholds)
if (has_ar_data) {
  # These are the residuals before any whitening.
  # With gaps, pyboomss has put expected values in place of missing lags, and weighted the rows.
  # For readings at any times, the coefficient is the correlation at a typical distance.
  errors <- as.matrix(read.csv(file.path(folder, "ar_data.csv"), colClasses = "numeric"))
} else {
  # The lags are zero before the start, and in rows that were left out.
  errors <- matrix(residual, length(y), length(lags) + 1)
  for (lag in lags) errors[, lag + 1] <- residual[match(d$row - lag, d$row)]
  errors <- replace(errors, is.na(errors), 0)[-1, , drop = FALSE]
}
lagged <- errors[, -1, drop = FALSE]
colnames(lagged) <- sprintf("lag%d", lags)
stage2 <- select(errors[, 1], lagged, lags, ar_model, ar_thresholds, refitted[2], "ar_draws.csv")
report(stage2, "ar_results.csv", "Stage 2: lags of the error")

# Undo the scaling.
is_slope <- seq_along(columns) > has_intercept
slopes <- stage1$coefficient[is_slope] * y_scale / x_scales
intercept <- y_mean + y_scale * sum(stage1$coefficient[!is_slope]) - sum(slopes * x_means)
report(
  data.frame(column = c("Intercept", columns[is_slope]), coefficient = c(intercept, slopes)),
  "coefficients.csv", "Coefficients in the units of the data"
)
