exposure <- d$exposure
if (!is.null(exposure)) y <- as.integer(y)
draws <- sample_chains(y, x, model)
draws[colnames(x)] <- uncentre(draws[colnames(x)] * y_unit, centring)
save_table(draws, "draws.csv")
report(summarize(draws[colnames(x)], columns), "results.csv", paste("Regression of", response))
