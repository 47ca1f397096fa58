draws <- sample_chains(y, x, model)
save_table(draws, "draws.csv")
report(summarize(draws[colnames(x)], columns), "results.csv", paste("Regression of", response))
