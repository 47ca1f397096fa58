# What is selected gets its posterior mean as its coefficient; the rest get zero.
select <- function(y, x, column, model, threshold, file) {
  draws <- if (ncol(x) > 0) sample_chains(y, x, model) else data.frame(chain = integer())
  save_table(draws, file)
  table <- summarize(draws[colnames(x)], column)
  table$selected <- table$inclusion_probability > threshold
  table$coefficient <- table$mean * table$selected
  table
}

# Stage 1: the scaled response on the scaled candidates.
stage1 <- select(y, x, columns, model, thresholds, "draws.csv")
report(stage1, "results.csv", paste("Stage 1, scaled:", response))
residual <- y - drop(x %*% stage1$coefficient)

# Stage 2: the residuals on their own lags, which are zero before the start and in gaps.
lags <- seq_len(ar_lags)
lagged <- matrix(0, length(y), ar_lags, dimnames = list(NULL, sprintf("lag%d", lags)))
for (lag in lags) lagged[, lag] <- residual[match(d$row - lag, d$row)]
lagged[is.na(lagged)] <- 0
stage2 <- select(
  residual[-1], lagged[-1, , drop = FALSE], lags, ar_model, ar_threshold, "ar_draws.csv"
)
report(stage2, "ar_results.csv", "Stage 2: lags of the error")

# Undo the scaling.
is_slope <- seq_along(columns) > has_intercept
slopes <- stage1$coefficient[is_slope] * y_scale / x_scales
intercept <- y_mean + y_scale * sum(stage1$coefficient[!is_slope]) - sum(slopes * x_means)
report(
  data.frame(column = c("Intercept", columns[is_slope]), coefficient = c(intercept, slopes)),
  "coefficients.csv", "Coefficients in the units of the data"
)
